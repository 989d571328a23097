"""What `--resume` goes by: a receipt for each finished file, kept in the user's cache and not among the results."""

import hashlib
import json
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pooch

from gpdm_torch import __version__
from gpdm_torch.cli.reading import Facts
from gpdm_torch.errors import GpdmError
from gpdm_torch.files import write_text

_KEPT = 30 * 86_400  # seconds


@dataclass(frozen=True)
class Receipts:
    """A receipt holds while the settings are the same, and no file that was read or written has changed."""

    settings: str
    folder: Path

    @classmethod
    def for_run(cls, settings: Facts) -> "Receipts":
        folder = Path(pooch.os_cache("gpdm_torch")) / "finished"
        with suppress(OSError):
            for receipt in folder.iterdir():
                if receipt.stat().st_mtime < time.time() - _KEPT:
                    receipt.unlink()
        return cls(repr((__version__, settings)), folder)

    def save(self, output: Path, files: Iterable[Path], facts: Facts) -> None:
        """Without a cache the file is merely done again."""
        with suppress(GpdmError):
            write_text(self._path(output), json.dumps({"for": self._state(files), "facts": facts}))

    def find(self, output: Path, files: Iterable[Path]) -> Facts | None:
        with suppress(OSError, ValueError, KeyError):
            receipt = json.loads(self._path(output).read_text(encoding="utf-8"))
            return receipt["facts"] if receipt["for"] == self._state(files) else None
        return None

    def _path(self, output: Path) -> Path:
        return self.folder / f"{_digest(output.resolve())}.json"

    def _state(self, files: Iterable[Path]) -> str:
        files = [own for file in files for own in (sorted(file.glob("*.json")) if file.is_dir() else [file])]
        stats = {file.resolve(): file.stat() for file in files if file.exists()}
        return _digest((self.settings, [(file, stat.st_size, stat.st_mtime_ns) for file, stat in stats.items()]))


def _digest(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:32]
