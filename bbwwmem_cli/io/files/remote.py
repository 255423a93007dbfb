"""root:// and https:// inputs, whose faults may pass."""

import logging
import os
import re
import shutil
import time
from collections.abc import Callable
from http import HTTPStatus
from typing import IO, Any, TypeVar

import fsspec

from ...errors import InputError, PassingFault, first_line, import_extra
from ...text import without_secrets
from .locations import Location

ATTEMPTS = 4
FIRST_PAUSE = 1.0  # seconds; it doubles
TIMEOUT = 60

_log = logging.getLogger("bbwwmem")
_Result = TypeVar("_Result")
_REFUSALS = ("no such file", "permission denied", "not authorized", "[3010]", "[3011]")


def _describe(error: BaseException, location: Location) -> str:
    text = re.sub(r"\?\S+", "", without_secrets(first_line(error)))
    # A server may quote the query without the URL around it.
    for part in location.path.partition("?")[2].split("&"):
        secret = part.partition("=")[2] or part
        text = text.replace(secret, "…") if len(secret) > 3 else text
    return text


def _is_refusal(error: BaseException) -> bool:
    status = getattr(error, "status", None) or getattr(error.__cause__, "status", None)
    status = status or getattr(getattr(error, "response", None), "status_code", None)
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


def _is_web(location: Location) -> bool:
    return location.path.startswith("http")


def _get(location: Location, headers: dict[str, str]) -> Any:
    """Streamed, and timed out only by silence: fsspec would hold the body in memory and allow five minutes in all."""
    import_extra("aiohttp", "remote", "reading https://")  # uproot's way to the file
    requests = import_extra("requests", "remote", "reading https://")
    try:
        response = requests.get(location.path, headers=headers, stream=True, timeout=TIMEOUT)
    except ValueError:
        raise InputError(f"{location.name} is not a valid URL; check it") from None
    if not response.ok:
        response.close()
        response.raise_for_status()
    return response


def _xrootd(location: Location) -> tuple[Any, str]:
    # Left alone, the XRootD client waits ten minutes for a server that is down. We retry ourselves.
    os.environ.setdefault("XRD_CONNECTIONRETRY", "1")
    os.environ.setdefault("XRD_CONNECTIONWINDOW", "15")
    os.environ.setdefault("XRD_STREAMERRORWINDOW", "0")
    for module in ("XRootD", "fsspec_xrootd"):
        import_extra(module, "remote", "reading root://")
    try:
        return fsspec.core.url_to_fs(location.path)
    except ValueError:
        raise InputError(f"{location.name} is not a valid URL; write it like root://host//path") from None


def can_read_in_place(location: Location) -> bool:
    """Only ROOT files are, and only from a server that hands out parts of a file."""

    def first_bytes() -> bytes:
        if not _is_web(location):
            system, path = _xrootd(location)
            return system.cat_file(path, start=0, end=4)
        with _get(location, {"Range": "bytes=0-3"}) as response:
            return response.content if response.status_code == HTTPStatus.PARTIAL_CONTENT else b""

    return retrying(location, first_bytes) == b"root"


def download(location: Location, target: IO[bytes]) -> None:
    def copy() -> None:
        target.seek(0)
        target.truncate()
        if _is_web(location):
            with _get(location, {}) as response:
                target.writelines(response.iter_content(1 << 20))
        else:
            system, path = _xrootd(location)
            with system.open(path, "rb") as stream:
                shutil.copyfileobj(stream, target, 1 << 20)

    retrying(location, copy)
    target.seek(0)
