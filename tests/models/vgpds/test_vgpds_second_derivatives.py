import torch

from gpdm_torch.models.vgpds.latents import marginals
from tests.gp.test_second_derivatives import check_twice


def test_the_marginals_are_twice_differentiable():
    torch.manual_seed(0)
    inputs = [torch.randn(6, columns, dtype=torch.float64, requires_grad=True) for columns in (4, 2, 2)]
    check_twice(lambda root, *sites: torch.cat([x.flatten() for x in marginals(root @ root.T, *sites)]), *inputs)
