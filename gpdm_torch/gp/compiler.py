"""Numba compiles work on arrays so small that NumPy would spend its time on being called."""

import hashlib
import inspect
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import serialize
from numba.core.registry import cpu_target

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on the first call, and keep the code on disk. Indices are not checked, and sums may be reordered."""
    dispatcher: Any = numba.njit(error_model="numpy", fastmath={"reassoc", "contract"})(function)
    config: Any = numba.config
    chosen = config.CACHE_DIR
    folder = Path(inspect.getfile(function)).parent
    config.CACHE_DIR = str(Path(chosen or folder / "__pycache__", _digest(folder)))
    try:
        dispatcher.enable_caching()
        dispatcher._cache._cache_file = _CheckedFiles(dispatcher._cache._cache_file)
        dispatcher._cache = _OptionalCache(dispatcher._cache)
    except (RuntimeError, AttributeError, OSError):  # no folder can be written to, or NUMBA_DISABLE_JIT is set
        pass
    finally:
        config.CACHE_DIR = chosen
    return dispatcher


class _OptionalCache:
    """Numba's cache of one function, in which whatever goes wrong is a miss."""

    def __init__(self, inner: Any) -> None:
        self.inner = inner

    def __getattr__(self, name: str) -> Any:
        return getattr(self.inner, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return self.inner.load_overload(signature, context)
        except Exception:  # unpickling a damaged file raises a dozen kinds
            with suppress(OSError):
                self.inner.flush()  # an empty index, which the new code can be saved into
            return None

    def save_overload(self, signature: Any, code: Any) -> None:
        with suppress(Exception):
            self.inner.save_overload(signature, code)


class _CheckedFiles:
    """Numba's cache files, with a checksum of the code and its key, because wrong machine code kills the process."""

    def __init__(self, inner: Any) -> None:
        self.inner = inner

    def flush(self) -> None:
        self.inner.flush()

    def save(self, key: Any, code: Any) -> None:
        content = serialize.dumps((key, code))
        self.inner.save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        checksum, content = self.inner.load(key) or (None, b"")
        if checksum != hashlib.sha256(content).digest():
            return None
        saved_key, code = pickle.loads(content)
        return code if saved_key == key else None


@cache
def _digest(folder: Path) -> str:
    """The name of the cache's folder, from the sources and the processor.

    Numba renews cached code when a function's own file changes, but not when a callee's file or this one does. It also
    numbers its files without a lock, so two kinds of processor on a shared disk could be given each other's code.
    """
    sources = sorted({Path(__file__), *folder.glob("*.py")})
    processor = repr(cpu_target.target_context.codegen().magic_tuple()).encode()
    return hashlib.sha256(b"".join([processor, *(path.read_bytes() for path in sources)])).hexdigest()[:16]
