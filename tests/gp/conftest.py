import pytest

from gpdm_torch.gp import arrays


@pytest.fixture(scope="module", params=["numpy", "torch"])
def both_libraries(request):
    """Small problems run in NumPy, so they must be kept from it to test what large ones and GPUs run."""
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "torch":
            patch.setattr(arrays, "SMALL", 0)
        yield
