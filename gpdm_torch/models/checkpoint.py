"""Checkpoints: tensors and plain values that load with `weights_only=True`."""

import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor, nn

from gpdm_torch.data.sequences import Corpus, Layout
from gpdm_torch.errors import GpdmError
from gpdm_torch.files import PathLike, atomic_path
from gpdm_torch.models.context import available_device, running_on
from gpdm_torch.models.learner import Learner
from gpdm_torch.models.registry import build_model

if TYPE_CHECKING:
    from gpdm_torch.models.base import Model

FORMAT_VERSION = 2


def save(model: Learner, path: PathLike, resumable: bool = False) -> None:
    """Write the model with its training data. A resumable checkpoint also holds what the next step needs."""
    if not model.config:
        raise GpdmError("This model has no config to be rebuilt from. Create it with gt.fit.")
    corpus = model.corpus
    content = {
        "format_version": FORMAT_VERSION,
        "config": model.config,
        "sequences": [torch.from_numpy(sequence) for sequence in corpus.sequences],
        "controls": None if corpus.controls is None else [torch.from_numpy(u) for u in corpus.controls],
        "layout": asdict(corpus.layout),
        "names": corpus.names,
        "labels": corpus.labels,
        "state_dict": {key: v.cpu() if isinstance(v, Tensor) else v for key, v in model.state_dict().items()},
        "history": model.history,
        "converged": model.converged,
        "scratch": model.scratch if resumable else {},
    }
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        torch.save(content, file)


def load(path: PathLike, device: torch.device | str = "cpu") -> "Model":
    """The model in a checkpoint, on `device`, wherever it was trained."""
    content = _read(Path(path))
    device = available_device(device)
    try:
        with torch.device("cpu"):
            model = build_model(content["config"])
        sequences = [sequence.numpy() for sequence in content["sequences"]]
        controls = None if content["controls"] is None else [u.numpy() for u in content["controls"]]
        model.attach(
            Corpus(sequences, Layout(**content["layout"]), content["names"], content["labels"], controls), device
        )
        model.history, model.converged, model.scratch = content["history"], content["converged"], content["scratch"]
        state, version = content["state_dict"], content["format_version"]
        restore(model, state if version == FORMAT_VERSION else _migrated(model, state, version))
    except (KeyError, TypeError, AttributeError, RuntimeError) as error:
        raise _damaged(path, f"{type(error).__name__}: {error}") from error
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


def _read(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise GpdmError(f"There is no checkpoint at {path}. A run leaves one named model.ckpt in its folder.")
    try:
        with zipfile.ZipFile(path) as archive:  # PyTorch itself does not verify the checksums
            if archive.testzip() is not None:
                raise zipfile.BadZipFile
        content = torch.load(path, map_location="cpu", weights_only=True)
        version = int(content["format_version"])
    except Exception as error:  # the unpickler raises a dozen kinds
        raise _damaged(path, type(error).__name__) from error
    if version > FORMAT_VERSION:
        raise GpdmError(
            f"{path} has format version {version}, newer than this release reads ({FORMAT_VERSION}). "
            "Upgrade gpdm-torch."
        )
    return dict(content)


def _damaged(path: PathLike, reason: str) -> GpdmError:
    return GpdmError(f"{path} is damaged or is not a gpdm_torch checkpoint ({reason}). Copy it again, or train anew.")
