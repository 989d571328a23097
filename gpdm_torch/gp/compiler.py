"""Numba compiles work on arrays so small that NumPy would spend its time on being called."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on the first call, and keep the code on disk. Indices are not checked, and sums may be reordered."""
    dispatcher: Any = numba.njit(error_model="numpy", fastmath={"reassoc", "contract"})(function)
    config: Any = numba.config
    chosen, folder = config.CACHE_DIR, Path(inspect.getfile(function)).parent
    config.CACHE_DIR = str(Path(chosen or folder / "__pycache__", _digest(folder)))
    try:
        dispatcher.enable_caching()
    except (RuntimeError, AttributeError):  # no folder can be written to, or NUMBA_DISABLE_JIT is set
        pass
    finally:
        config.CACHE_DIR = chosen
    return dispatcher


@cache
def _digest(folder: Path) -> str:
    """Numba renews cached code when a function's own file changes, but not when a callee's file or this one does."""
    sources = sorted({Path(__file__), *folder.glob("*.py")})
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
