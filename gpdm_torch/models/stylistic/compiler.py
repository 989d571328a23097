"""Numba compiles the work of a frame, whose arrays are so small that NumPy would spend its time on being called."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
_FOLDER = Path(__file__).parent
# Numba renews a function's cached code when its own file changes, but not when that of a function it calls does.
_SOURCES = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(_FOLDER.glob("*.py")))).hexdigest()[:16]


def compiled(function: Function) -> Function:
    """Compile on the first call, and keep the code on disk. Indices are not checked, and sums may be reordered."""
    dispatcher: Any = numba.njit(error_model="numpy", fastmath={"reassoc", "contract"})(function)
    config: Any = numba.config
    chosen = config.CACHE_DIR
    config.CACHE_DIR = str(Path(chosen or _FOLDER / "__pycache__", _SOURCES))
    try:
        dispatcher.enable_caching()
    except (RuntimeError, AttributeError):  # no folder can be written to, or NUMBA_DISABLE_JIT is set
        pass
    finally:
        config.CACHE_DIR = chosen
    return dispatcher
