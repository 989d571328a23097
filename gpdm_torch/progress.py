"""Progress bars for long loops, silent unless a caller asks for them."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
_shown: ContextVar[bool] = ContextVar("progress_shown", default=False)


@contextmanager
def show_progress(shown: bool = True) -> Iterator[None]:
    token = _shown.set(shown)
    try:
        yield
    finally:
        _shown.reset(token)


def track(items: Iterable[Item], description: str, total: int | None = None) -> Iterator[Item]:
    """Iterate, with a bar and the time left on standard error inside `show_progress`. Only the outermost loop draws."""
    if not _shown.get() or not sys.stderr.isatty():
        yield from items
        return
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        "{task.description}",
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(compact=True),
        "left",
        console=Console(stderr=True, soft_wrap=True),
        speed_estimate_period=3600,  # one file may take minutes
        transient=True,
        redirect_stdout=sys.stdout.isatty(),  # or what is piped would go to the terminal instead
    )
    with show_progress(False), bar:
        yield from bar.track(items, total, description=description)
