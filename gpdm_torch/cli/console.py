"""How commands report trouble: one line on standard error, and no traceback."""

import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gpdm_torch.errors import GpdmError, GpdmWarning


def printable(text: object) -> str:
    """Text from a file, with the control characters that a terminal would obey spelt out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def spell_out_unencodable() -> None:
    """Windows encodes redirected output in a code page, which lacks most of the letters that a name may hold."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def complain(kind: str, message: object) -> None:
    print(f"{kind}: {printable(message)}", file=sys.stderr, flush=True)


@contextmanager
def plain_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        show_other = warnings.showwarning

        def show(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
            if issubclass(category, GpdmWarning):
                complain("warning", message)
            else:
                show_other(message, category, *where, **more)

        warnings.showwarning = show  # type: ignore[assignment]
        yield


@contextmanager
def plain_errors() -> Iterator[None]:
    """Exit with status 1 on bad input and 130 on Ctrl-C."""
    spell_out_unencodable()
    try:
        with plain_warnings():
            yield
    except (GpdmError, OSError) as error:
        complain("error", error)
        raise SystemExit(1) from None
    except KeyboardInterrupt:
        raise SystemExit(130) from None
