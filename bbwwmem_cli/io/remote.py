"""root:// and https:// inputs, whose faults may pass."""

import logging
import os
import shutil
import time
from collections.abc import Callable
from typing import IO, Any, TypeVar

import fsspec

from ..errors import InputError, PassingFault, first_line, import_extra
from .locations import Location, without_secrets

ATTEMPTS = 4
FIRST_PAUSE = 1.0  # seconds; it doubles
TIMEOUT = 60

_log = logging.getLogger("bbwwmem")
_Result = TypeVar("_Result")
_REFUSALS = ("no such file", "permission denied", "not authorized", "[3010]", "[3011]")


def _describe(error: BaseException, location: Location) -> str:
    text = without_secrets(first_line(error))
    # A server may quote the query without the URL around it.
    for part in location.path.partition("?")[2].split("&"):
        secret = part.partition("=")[2] or part
        text = text.replace(secret, "…") if len(secret) > 3 else text
    return text


def _is_refusal(error: BaseException) -> bool:
    status = getattr(error, "status", None) or getattr(error.__cause__, "status", None)
    if status is not None:
        return 400 <= status < 500 and status not in (408, 429)
    if error.__cause__ is not None:  # fsspec calls a refused connection "not found"
        return False
    return isinstance(error, FileNotFoundError | PermissionError) or any(w in str(error).lower() for w in _REFUSALS)


def is_network_error(error: BaseException) -> bool:
    return isinstance(error, OSError) or type(error).__module__.startswith("aiohttp")


def retrying(location: Location, action: Callable[[], _Result]) -> _Result:
    for attempt in range(1, ATTEMPTS + 1):
        try:
            return action()
        except Exception as error:
            if not is_network_error(error):
                raise
            if _is_refusal(error):
                raise InputError(
                    f"{location.name}: not found or not allowed; check the URL and your credentials"
                ) from None
            cause = _describe(error.__cause__ or error, location)
        if attempt < ATTEMPTS:
            _log.warning("%s: %s; trying again", location.name, cause)
            time.sleep(FIRST_PAUSE * 2 ** (attempt - 1))
    raise PassingFault(f"{location.name}: {cause}, {ATTEMPTS} times; try again later")


def _file_system(location: Location) -> tuple[Any, str]:
    if location.path.lower().startswith("http"):
        for module in ("aiohttp", "requests"):
            import_extra(module, "remote", "reading https://")
    else:
        # Left alone, the XRootD client waits ten minutes for a server that is down. We retry ourselves.
        os.environ.setdefault("XRD_CONNECTIONRETRY", "1")
        os.environ.setdefault("XRD_CONNECTIONWINDOW", "15")
        os.environ.setdefault("XRD_STREAMERRORWINDOW", "0")
        for module in ("XRootD", "fsspec_xrootd"):
            import_extra(module, "remote", "reading root://")
    return fsspec.core.url_to_fs(location.path)


def can_read_in_place(location: Location) -> bool:
    """Only ROOT files are, and only from a server that hands out parts of a file."""
    system, path = _file_system(location)
    return retrying(location, lambda: system.cat_file(path, start=0, end=4)) == b"root"


def download(location: Location, target: IO[bytes]) -> None:
    system, path = _file_system(location)

    def copy() -> None:
        target.seek(0)
        target.truncate()
        options = {"block_size": 0} if location.path.lower().startswith("http") else {}
        with system.open(path, "rb", **options) as stream:
            shutil.copyfileobj(stream, target, 1 << 20)

    retrying(location, copy)
    target.seek(0)
