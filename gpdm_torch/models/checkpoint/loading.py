"""From a checkpoint back to its model."""

import os
from functools import partial
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor, nn

from gpdm_torch.data.sequences import Corpus, Layout
from gpdm_torch.files import PathLike
from gpdm_torch.models.checkpoint.foreign import locate_warily
from gpdm_torch.models.checkpoint.registry import build_model
from gpdm_torch.models.checkpoint.storage import FORMAT_VERSION, copied_to, damaged, read
from gpdm_torch.models.context import available_device, running_on
from gpdm_torch.models.learner import Learner

if TYPE_CHECKING:
    from gpdm_torch.models.base import Model


def load(path: PathLike, device: torch.device | str = "cpu", *, strict: bool = False) -> "Model":
    """Load the model in a checkpoint of this or any earlier release.

    Args:
        path: A file that `Model.save` or a training run wrote.
        device: Where to put the model, wherever it was trained.
        strict: Whether to import no module but this package's and GPyTorch's, for a file that you do not trust.
            GPDM_STRICT=1 in the environment does the same.

    Returns:
        The trained model, with its training data.

    Raises:
        GpdmError: If the file is missing, damaged or of a newer release, or names a class that cannot be imported.
    """
    content = read(path)
    device = available_device(device)
    strict = strict or os.environ.get("GPDM_STRICT", "") not in ("", "0")
    try:
        model: Model = build_model(content["config"], partial(locate_warily, strict=strict))
        sequences = [sequence.numpy() for sequence in content["sequences"]]
        controls = None if content["controls"] is None else [u.numpy() for u in content["controls"]]
        model.attach(
            Corpus(sequences, Layout(**content["layout"]), content["names"], content["labels"], controls), device
        )
        model.history, model.converged = content["history"], content["converged"]
        model.scratch = copied_to(device, content["scratch"])
        state, version = content["state_dict"], content["format_version"]
        restore(model, state if version == FORMAT_VERSION else _migrated(model, state, version))
    except (LookupError, TypeError, AttributeError, RuntimeError) as error:
        raise damaged(path, f"{type(error).__name__}: {error}") from error
    return model


def restore(model: nn.Module, state: dict[str, Any]) -> None:
    """Load a state in which tensors may have other shapes than the model's present ones."""
    for key, tensor in model.state_dict(keep_vars=True).items():
        if isinstance(tensor, Tensor) and key in state and tensor.shape != state[key].shape:
            tensor.data = tensor.new_empty(state[key].shape)
    model.load_state_dict(state)


def _migrated(model: Learner, state: dict[str, Any], version: int) -> dict[str, Any]:
    """Every learner in the model, outermost first, updates its own part of an older state."""
    for name, part in model.named_modules():
        if isinstance(part, Learner):
            prefix = f"{name}." if name else ""
            own = {key.removeprefix(prefix): state.pop(key) for key in list(state) if key.startswith(prefix)}
            with running_on(model.device, 0):
                state |= {prefix + key: value for key, value in part.migrate(own, version).items()}
    return state
