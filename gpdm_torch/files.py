"""Atomic writes: a reader finds the old file or the whole new one, never a part."""

import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from gpdm_torch.errors import GpdmError

PathLike = str | os.PathLike[str]


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """A scratch path with the same suffix, which replaces `path` if the block succeeds."""
    target = Path(path)
    scratch = target.parent / f".{secrets.token_hex(6)}.part{target.suffix}"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        raise GpdmError(f"Cannot write {target}: {error.strerror or error}. Choose another path.") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_folder(path: PathLike, files: Mapping[str, bytes]) -> None:
    """A new folder appears whole. In an old one, each file is replaced once all are complete, and others stay."""
    target = Path(path)
    scratch = target.resolve().parent / f".{secrets.token_hex(6)}.part"
    try:
        scratch.mkdir(parents=True)
        for name, content in files.items():
            with (scratch / name).open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        if target.exists():
            for name in files:
                (scratch / name).replace(target / name)
        else:
            scratch.replace(target)
    except OSError as error:
        raise GpdmError(f"Cannot write {target}: {error.strerror or error}. Choose another path.") from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def write_text(path: PathLike, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
