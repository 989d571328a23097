"""Where data sets live: in `$GPDM_DATA`, else in the user's cache, which a download fills once."""

import os
from collections.abc import Callable
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from gpdm_torch.errors import GpdmError
from gpdm_torch.files import atomic_path

_RETRIES = 4
_BACKOFF = 1.0  # the pauses before the retries are 0, 2, 4 and 8 times this many seconds
_BUSY = (429, *range(500, 600))
_REFUSED = (401, 403)


def cache_dir() -> Path:
    import pooch

    return Path(os.environ.get("GPDM_CACHE") or pooch.os_cache("gpdm_torch"))


def locate(relative: str, url: str, check: Callable[[Path], object]) -> Path:
    """The path of a data file, downloaded if need be.

    Copies of these files differ in their line ends, so `check` parses a download in place of a checksum. One job
    downloads while the others wait, and the file enters the cache by an atomic rename.
    """
    own = os.environ.get("GPDM_DATA")
    if own and (Path(own) / relative).exists():
        return Path(own) / relative
    cached = cache_dir() / relative
    if cached.exists():
        return cached
    try:
        _fetch_once(url, cached, check)
    except (GpdmError, OSError) as error:
        folder = (Path(own) / relative if own else cached).parent
        raise GpdmError(
            f"{cached.name} is not here, and its download failed ({_reason(error)}). Get it from {url} with a browser "
            f"and put it, as it is, in {folder}, or set GPDM_DATA to a folder that holds {relative}."
        ) from error
    return cached


def _fetch_once(url: str, cached: Path, check: Callable[[Path], object]) -> None:
    from filelock import FileLock

    lock = cached.with_name(f".{cached.name}.lock")
    lock.parent.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(lock):  # the system frees it if its holder dies
            if not cached.exists():
                with atomic_path(cached) as scratch:
                    _download(url, scratch)
                    check(scratch)
    finally:
        with suppress(OSError):  # after a failure two jobs may then try at once, which does no harm
            lock.unlink()


def _download(url: str, path: Path) -> None:
    import requests
    from requests.adapters import HTTPAdapter, Retry

    # A server's Retry-After may ask for hours. Without a network, one attempt is enough.
    retry = Retry(
        _RETRIES,
        connect=0,
        backoff_factor=_BACKOFF,
        status_forcelist=_BUSY,
        raise_on_status=False,
        respect_retry_after_header=False,
    )
    with requests.Session() as session, path.open("wb") as file:
        for scheme in ("http://", "https://"):
            session.mount(scheme, HTTPAdapter(max_retries=retry))
        reply = session.get(url, headers={"User-Agent": _user_agent()}, stream=True, timeout=30)
        reply.raise_for_status()
        file.writelines(reply.iter_content(2**16))


def _user_agent() -> str:
    with suppress(metadata.PackageNotFoundError):
        return f"gpdm-torch/{metadata.version('gpdm-torch')}"
    return "gpdm-torch"


def _reason(error: BaseException) -> str:
    cause = error.__cause__ if isinstance(error, GpdmError) else error
    if not isinstance(cause, OSError):
        return "the reply is not that kind of file"
    if (reply := getattr(cause, "response", None)) is None:
        return cause.strerror if isinstance(cause.strerror, str) else type(cause).__name__
    status = f"HTTP {reply.status_code}"
    if reply.status_code in _BUSY:
        return f"{status} in {_RETRIES + 1} attempts"
    return f"{status}: the server refuses programs" if reply.status_code in _REFUSED else status
