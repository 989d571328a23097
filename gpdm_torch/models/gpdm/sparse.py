"""The GPDM with pseudo-inputs (Wang et al. 2008, section 6), for recordings too long for an exact process."""

from typing import Any

from gpytorch.kernels import Kernel

from gpdm_torch.errors import whole_number
from gpdm_torch.gp.process import Process
from gpdm_torch.gp.sparse import SparseProcess
from gpdm_torch.models.gpdm.gpdm import GPDM


class SparseGPDM(GPDM):
    """The pose map and the dynamics each learn `pseudo_inputs` points. Time and memory are linear in the frames."""

    default_algo = "sparse_gpdm"
    exact = False

    def __init__(self, pseudo_inputs: int, **settings: Any) -> None:
        super().__init__(**settings)
        self.pseudo_inputs = whole_number("pseudo_inputs", pseudo_inputs)

    def _process(self, kernel: Kernel, precision: float, inputs: int) -> Process:
        return SparseProcess(kernel, precision, inputs, self.pseudo_inputs)
