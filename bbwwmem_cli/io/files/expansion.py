"""From the inputs as typed (files, globs, folders, lists, URLs) to a list of files."""

import glob
import logging
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from ...errors import InputError
from ...text import listed, printable, read_text, without_secrets
from .locations import STDIN, URL, Location, read_manifest, remote_location
from .remote import expand_xrootd

_DATA_SUFFIXES = (".root", ".parquet", ".csv", ".csv.gz", ".lhe", ".lhe.gz")
_MAX_LIST_BYTES = 100_000_000
# MadGraph leaves every stage of a run's events in one folder.
_DELPHES_RUN = re.compile(r"delphes_events\.root$")
_EARLIER_STAGE = re.compile(r"events\.lhe(\.gz)?$|(unweighted|pythia\w*)_events\.root$")

_log = logging.getLogger("bbwwmem")


def stages_of_one_run(locations: list[Location]) -> tuple[str, str] | None:
    """Two inputs whose names say that they hold the same events, before and after the detector or in two detectors."""
    seen: dict[tuple[str, str], tuple[str, bool]] = {}
    for location in locations:
        folder, name = os.path.split(location.path)
        is_staged = _DELPHES_RUN.search(name) or _EARLIER_STAGE.search(name)
        is_lhe = ".lhe" in name
        is_madgraphs = is_staged and re.match(r"(tag_\d+_\w+_|unweighted_)?events\.", name)
        key = folder, "" if is_madgraphs else re.sub(r"([_.]delphes)?\.(root|lhe|lhe\.gz)$", "", name)
        other, other_is_lhe = seen.setdefault(key, (location.name, is_lhe))
        if other != location.name and (is_madgraphs or is_lhe != other_is_lhe):
            return other, location.name
    return None


def _is_given_literally(name: str) -> bool:
    return os.path.lexists(name) or not glob.has_magic(name)


def _expand_one(name: str, suffixes: tuple[str, ...]) -> Iterator[Location]:
    if URL.match(name) and name.startswith("root"):
        yield from expand_xrootd(name, suffixes)
    elif URL.match(name):
        yield remote_location(name)
    elif re.match(r"[A-Za-z][A-Za-z0-9+]*://", name) and not os.path.lexists(name):
        raise InputError(
            f"{without_secrets(name)}: unknown kind of URL; use a path, root://, roots://, https:// or davs://"
        )
    elif "\0" in name:
        raise InputError(f"{name!r:.80} is not a file name; is the list a text file?")
    elif name != STDIN and os.path.isdir(name):  # noqa: PTH112 - Path("") would be this folder
        files = sorted(
            entry.name
            for entry in os.scandir(name)
            if entry.name.lower().endswith(suffixes) and not entry.name.startswith(".") and not entry.is_dir()
        )
        if not files:
            raise InputError(f"the folder {name} holds no {', '.join(suffixes)} file; name the files themselves")
        if any(map(_DELPHES_RUN.search, files)) and (earlier := list(filter(_EARLIER_STAGE.search, files))):
            _log.info(
                "%s has its events after Delphes too, so %s is left out", printable(name), printable(listed(earlier))
            )
            files = [file for file in files if file not in earlier]
        paths = [os.path.join(name, file) for file in files]  # noqa: PTH118 - keeps the name as given
        yield from (Location(printable(path), path) for path in paths)
    elif _is_given_literally(name):
        yield Location(printable(name), name)
    else:
        matches = sorted(glob.glob(name, recursive=True))  # noqa: PTH207 - takes absolute patterns too
        if not matches:
            raise InputError(f"no file matches {name}; check the pattern")
        # `**` matches the folders as well as their files, and each file must count once.
        files = [match for match in matches if not os.path.isdir(match)]  # noqa: PTH112
        for match in files or matches:
            yield from _expand_one(match, suffixes)


def _expand_list(path: Path, suffixes: tuple[str, ...]) -> Iterator[Location]:
    text = read_text(path, _MAX_LIST_BYTES)
    if text.lstrip().startswith("{"):
        yield from read_manifest(text, path)
        return
    names = [line.strip().strip("\ufeff\u200b") for line in text.split("\n")]
    names = [name for name in names if name and not name.startswith("#")]
    if not names:
        raise InputError(f"the list {path} names no file; write one file a line")
    for name in names:
        if name[0] == name[-1] and name[0] in "\"'" and not os.path.lexists(name):
            name = name[1:-1]
        # From the working folder, like an argument; failing that, from the list's own.
        beside = path.parent / name
        if not URL.match(name) and "\0" not in name and not os.path.lexists(name) and os.path.lexists(beside):
            name = str(beside)
        yield from _expand_one(name, suffixes)


def expand(names: Iterable[str | os.PathLike[str]], suffixes: tuple[str, ...] = _DATA_SUFFIXES) -> list[Location]:
    found: list[Location] = []
    for name in [os.fspath(given) for given in names]:
        is_list = name.startswith("@") and not os.path.lexists(name)
        if is_list and "://" in name:
            raise InputError(f"the list {without_secrets(name[1:])} must be a local file; copy it here first")
        found += _expand_list(Path(name[1:]), suffixes) if is_list else _expand_one(name, suffixes)
    if not found:
        raise InputError("no input given; name at least one file")
    if sum(location.path == STDIN for location in found) > 1:
        raise InputError("standard input can be read only once; give - once")
    return found
