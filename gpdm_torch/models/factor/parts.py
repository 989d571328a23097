"""What the Pyro programs and the search for covariates need of a `FactorModel`, which imports them."""

from collections.abc import Iterator
from typing import Any, Protocol

from torch import Tensor, nn

from gpdm_torch.models.factor.dictionary import Dictionary
from gpdm_torch.models.factor.loadings import Loadings
from gpdm_torch.models.factor.panel import Panel
from gpdm_torch.models.factor.posteriors import Precisions
from gpdm_torch.models.factor.priors import FactorPrior


class Parts(Protocol):
    panel: Panel
    prior: FactorPrior
    loadings: Loadings
    dictionary: Dictionary
    noise: Precisions
    scratch: dict[str, Any]

    def sweep(self) -> None: ...
    def bound(self) -> Tensor: ...
    def relevance(self) -> Tensor: ...
    def named_parameters(self) -> Iterator[tuple[str, nn.Parameter]]: ...
    def state_dict(self) -> dict[str, Any]: ...
    def load_state_dict(self, state_dict: dict[str, Any]) -> Any: ...
