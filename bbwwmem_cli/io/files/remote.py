"""These functions fetch and list inputs on servers, and try again after a fault that may pass."""

import contextlib
import dataclasses
import fnmatch
import glob
import logging
import re
import secrets
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from ...errors import InputError, PassingFault, first_line
from ...text import without_secrets
from .locations import Location, remote_location
from .servers import Refusal, connect, xrootd_folder

ATTEMPTS = 4
FIRST_PAUSE = 1.0  # seconds; it doubles
_SHORTEST_SECRET = 4  # characters; hiding shorter values would garble a message

_log = logging.getLogger("bbwwmem")
_Result = TypeVar("_Result")


def _describe(error: BaseException, location: Location) -> str:
    """Return the cause of an error in one line, without any secret of the location's URL."""
    text = re.sub(r"\?\S+", "", without_secrets(first_line(error)))
    # A server may quote the query without the URL around it.
    query = location.path.partition("?")[2]
    for parameter in query.split("&"):
        secret = parameter.partition("=")[2] or parameter
        if len(secret) >= _SHORTEST_SECRET:
            text = text.replace(secret, "…")
    return text


def retrying(location: Location, action: Callable[[], _Result]) -> _Result:
    """Return the result of an action on a remote file. Try again, after growing pauses, unless the server refuses."""
    for attempt in range(1, ATTEMPTS + 1):
        try:
            return action()
        except Refusal as refusal:
            raise InputError(f"{location.name}: {refusal}") from None
        except OSError as error:
            cause = _describe(error, location)
        if attempt < ATTEMPTS:
            _log.warning("%s: %s; trying again", location.name, cause)
            time.sleep(FIRST_PAUSE * 2 ** (attempt - 1))
    raise PassingFault(f"{location.name}: {cause}, {ATTEMPTS} times; try again later")


def fetched(location: Location, folder: Callable[[], Path]) -> Location:
    """Return the location ready to be read.

    A remote file gets a local copy in `folder()`, unless it is a ROOT file on a server that hands out parts of it.
    """

    def fetch() -> Location:
        with contextlib.closing(connect(location.path)) as server:
            if server.size is not None and server.first_bytes == b"root":
                return dataclasses.replace(location, is_read_in_place=True)
            copy = folder() / secrets.token_hex(8)
            with copy.open("wb") as target:
                server.copy_to(target)
            return dataclasses.replace(location, copy=copy)

    needs_fetching = location.is_remote and location.copy is None and not location.is_read_in_place
    return retrying(location, fetch) if needs_fetching else location


def _matches(folder: str, patterns: list[str], query: str, suffixes: tuple[str, ...]) -> Iterator[str]:
    """Yield the files under `folder` that match, where `patterns` has one pattern for each level."""
    while patterns and not glob.has_magic(patterns[0]):
        folder = f"{folder}/{patterns[0]}"
        patterns = patterns[1:]
    listing = retrying(remote_location(folder + query), lambda: xrootd_folder(folder + query))
    if listing is None:
        # It is a file, which matches only if the pattern ends here.
        if not patterns:
            yield folder
        return
    for name, is_folder in sorted(listing.items()):
        if name.startswith("."):
            continue
        path = f"{folder.rstrip('/')}/{name}"
        if not patterns:
            if not is_folder and name.lower().endswith(suffixes):
                yield path
        elif fnmatch.fnmatchcase(name, patterns[0]):
            if is_folder:
                with contextlib.suppress(InputError):  # it lacks the next part of the pattern
                    yield from _matches(path, patterns[1:], query, suffixes)
            elif len(patterns) == 1:
                yield path


def expand_xrootd(url: str, suffixes: tuple[str, ...]) -> list[Location]:
    """Return the files at an XRootD URL, which names a file, a folder, or a glob with * and [ ]."""
    address, mark, query = url.partition("?")
    server = re.match(r"\w+://[^/]*", address)
    path = address[server.end() :] if server else ""
    if not server or (not glob.has_magic(path) and path.lower().endswith(suffixes)):
        return [remote_location(url)]
    matches = list(_matches(server[0], path.split("/")[1:], mark + query, suffixes))
    if not matches:
        raise InputError(f"no input file is at {remote_location(url).name}; check the folder or the pattern")
    return [remote_location(match + mark + query) for match in matches]
