"""The checkpoint file: tensors and plain values that load with `weights_only=True`."""

import copy
import zipfile
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpdm_torch.errors import GpdmError
from gpdm_torch.files import PathLike, atomic_path
from gpdm_torch.models.checkpoint.describe import why_not_plain
from gpdm_torch.models.learner import Learner

FORMAT_VERSION = 2
Content = dict[str, Any]

_ZIP_START = b"PK\x03\x04"  # PyTorch reads a file that starts otherwise in its legacy format
_SMALL_TENSOR = 1024  # bytes, up to which a tensor may be a broadcast of its storage
_MOST_GROWTH = 8  # of a file's size, when all that it refers to twice is counted twice


def save(model: Learner, path: PathLike, resumable: bool = False) -> None:
    """Write the model with its training data. A resumable checkpoint also holds what the next step needs."""
    write(content_of(model, resumable), path)


def content_of(model: Learner, resumable: bool = False) -> Content:
    if not model.config:
        raise GpdmError("This model has no config to be rebuilt from. Create it with gt.fit.")
    if reason := why_not_plain(model.config):
        raise GpdmError(reason)
    corpus = model.corpus
    content = {
        "format_version": FORMAT_VERSION,
        "config": model.config,
        "layout": asdict(corpus.layout),
        "names": corpus.names,
        "labels": corpus.labels,
        "state_dict": dict(model.state_dict()),
        "history": model.history,
        "converged": model.converged,
        "scratch": model.scratch if resumable else {},
    }
    data = {
        "sequences": [_shared(sequence) for sequence in corpus.sequences],
        "controls": None if corpus.controls is None else [_shared(u) for u in corpus.controls],
    }
    return dict(copied_to("cpu", content)) | data


def _shared(array: np.ndarray) -> Tensor:
    """Training data never changes, so it is copied only where it is not one block of memory."""
    return torch.from_numpy(np.ascontiguousarray(array))


def copied_to(device: torch.device | str, value: Any) -> Any:
    """A copy that later steps cannot change, with each tensor on `device` and in a storage of its own size."""
    if isinstance(value, Tensor):
        return value.detach().to(device, copy=True)
    if type(value) in (list, tuple):
        return type(value)(copied_to(device, item) for item in value)
    return (
        {key: copied_to(device, item) for key, item in value.items()} if type(value) is dict else copy.deepcopy(value)
    )


def write(content: Content, path: PathLike) -> None:
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        torch.save(content, file)


def read(path: PathLike) -> Content:
    """What a checkpoint holds, once the file has passed its checks. No module that it names is imported."""
    if not Path(path).is_file():
        raise GpdmError(f"There is no checkpoint at {path}. A run leaves one named model.ckpt in its folder.")
    try:
        size = Path(path).stat().st_size
        _check_archive(Path(path), size)
        content = torch.load(path, map_location="cpu", weights_only=True)
        _check_sizes(content, _MOST_GROWTH * size)
        version = int(content["format_version"])
    except Exception as error:  # the unpickler raises a dozen kinds
        raise damaged(path, str(error) if isinstance(error, GpdmError) else type(error).__name__) from error
    if version > FORMAT_VERSION:
        raise GpdmError(
            f"{path} has format version {version}, newer than this release reads ({FORMAT_VERSION}). "
            "Upgrade gpdm-torch."
        )
    return dict(content)


def damaged(path: PathLike, reason: str) -> GpdmError:
    return GpdmError(f"{path} is damaged or is not a gpdm_torch checkpoint ({reason}). Copy it again, or train anew.")


def _check_archive(path: Path, size: int) -> None:
    with path.open("rb") as file:
        if file.read(len(_ZIP_START)) != _ZIP_START:
            raise GpdmError("it does not start as a ZIP archive, and PyTorch's legacy format is refused")
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > size:
            raise GpdmError("it unpacks to more than its size")
        if archive.testzip() is not None:  # PyTorch itself does not verify the checksums
            raise GpdmError("a checksum is wrong")


def _check_sizes(content: Any, budget: int) -> None:
    """A small file can describe a vast tensor, by strides of zero, or a vast list, by naming one item many times."""
    pending = [content]
    while pending:
        value = pending.pop()
        if isinstance(value, Tensor):
            stored = 0 if value.is_meta or value.layout != torch.strided else value.untyped_storage().nbytes()
            size = value.numel() * value.element_size()
            if size > max(stored, _SMALL_TENSOR):
                raise GpdmError(f"a tensor of {size} bytes is larger than its storage of {stored}")
            budget -= size
        elif isinstance(value, Mapping | list | tuple):
            pending += value.values() if isinstance(value, Mapping) else value
            budget -= len(value)
        if budget < 0:
            raise GpdmError("it describes far more than it holds")
