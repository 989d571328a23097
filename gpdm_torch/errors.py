"""What the package raises when its input is at fault. The command line prints these without a traceback."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

_LIBRARIES = {"pandas": "pandas", "parquet": "pyarrow", "xarray": "xarray", "xlsx": "openpyxl lxml"}  # of the extras


class GpdmError(ValueError):
    """Raised for bad input, such as a damaged file or a wrong setting. The message names the cause and the remedy."""


class UnsupportedVerbError(GpdmError, NotImplementedError):
    """The model cannot do what was asked of it."""


class GpdmWarning(UserWarning):
    """The result stands, but not in the way that the caller may expect."""


def warn(message: str) -> None:
    warnings.warn(message, GpdmWarning, stacklevel=3)


@contextmanager
def needing_extra(extra: str, purpose: str) -> Iterator[None]:
    """Around the import of a library that only an extra installs."""
    try:
        yield
    except ImportError as error:
        raise GpdmError(
            f"{purpose} needs {error.name or 'a further library'}. Install it with: pip install {_LIBRARIES[extra]} "
            f"(the extra gpdm-torch[{extra}])."
        ) from error


def unknown(kind: str, name: object, known: Iterable[str]) -> GpdmError:
    """The error for a misspelt name, with the nearest known one."""
    names = sorted(known)
    nearest = get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return GpdmError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(names) or 'nothing'}.")


def one_of(name: str, value: Any, choices: Iterable[str]) -> str:
    choices = list(choices)
    if value not in choices:
        raise unknown(name, value, choices)
    return str(value)


def true_or_false(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise GpdmError(f"{name} must be true or false, not {value!r}.")
    return value


def whole_number(name: str, value: Any, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise GpdmError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def positive_number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < float("inf"):
        raise GpdmError(f"{name} must be a positive number, not {value!r}.")
    return float(value)
