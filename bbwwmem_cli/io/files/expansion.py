"""This module turns the inputs as typed (files, globs, folders, lists, URLs) into a list of files."""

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
_MADGRAPH_NAME = re.compile(r"(tag_\d+_\w+_|unweighted_)?events\.")
_STAGE_SUFFIX = re.compile(r"([_.]delphes)?\.(root|lhe|lhe\.gz)$")
_ANY_URL = re.compile(r"[A-Za-z][A-Za-z0-9+]*://")
_INVISIBLE_CHARACTERS = "\ufeff\u200b"  # a byte order mark and a space of no width

_log = logging.getLogger("bbwwmem")


def stages_of_one_run(locations: list[Location]) -> tuple[str, str] | None:
    """Return two inputs whose names say that they hold the same events, or None if there are none.

    The two may be from before and after the detector, or from two detectors.
    """
    seen: dict[tuple[str, str], tuple[str, bool]] = {}
    for location in locations:
        folder, name = os.path.split(location.path)
        is_staged = _DELPHES_RUN.search(name) or _EARLIER_STAGE.search(name)
        is_lhe = ".lhe" in name
        is_madgraphs = is_staged and _MADGRAPH_NAME.match(name)
        run_name = "" if is_madgraphs else _STAGE_SUFFIX.sub("", name)
        first_name, first_is_lhe = seen.setdefault((folder, run_name), (location.name, is_lhe))
        if first_name != location.name and (is_madgraphs or is_lhe != first_is_lhe):
            return first_name, location.name
    return None


def _is_given_literally(name: str) -> bool:
    """Say whether a name stands for itself, and is no glob."""
    return os.path.lexists(name) or not glob.has_magic(name)


def _expand_folder(folder: str, suffixes: tuple[str, ...]) -> Iterator[Location]:
    """Yield a folder's files that have these suffixes. Of a MadGraph run, only the last stage counts."""
    files = sorted(
        entry.name
        for entry in os.scandir(folder)
        if entry.name.lower().endswith(suffixes) and not entry.name.startswith(".") and not entry.is_dir()
    )
    if not files:
        raise InputError(f"the folder {folder} holds no {', '.join(suffixes)} file; name the files themselves")
    has_delphes_run = any(_DELPHES_RUN.search(file) for file in files)
    earlier_stages = [file for file in files if _EARLIER_STAGE.search(file)] if has_delphes_run else []
    if earlier_stages:
        left_out = printable(listed(earlier_stages))
        _log.info("%s has its events after Delphes too, so %s is left out", printable(folder), left_out)
        files = [file for file in files if file not in earlier_stages]
    for file in files:
        path = os.path.join(folder, file)  # noqa: PTH118 - keeps the name as given
        yield Location(printable(path), path)


def _expand_glob(pattern: str, suffixes: tuple[str, ...]) -> Iterator[Location]:
    """Yield the files that match a pattern. If only folders do, yield their files."""
    matches = sorted(glob.glob(pattern, recursive=True))  # noqa: PTH207 - takes absolute patterns too
    if not matches:
        raise InputError(f"no file matches {pattern}; check the pattern")
    # `**` matches the folders as well as their files, and each file must count once.
    files = [match for match in matches if not os.path.isdir(match)]  # noqa: PTH112
    for match in files or matches:
        yield from _expand_name(match, suffixes)


def _expand_name(name: str, suffixes: tuple[str, ...]) -> Iterator[Location]:
    """Yield the files that a URL, a folder, a file's name or a glob stands for."""
    if URL.match(name) and name.startswith("root"):
        yield from expand_xrootd(name, suffixes)
    elif URL.match(name):
        yield remote_location(name)
    elif _ANY_URL.match(name) and not os.path.lexists(name):
        raise InputError(
            f"{without_secrets(name)}: unknown kind of URL; use a path, root://, roots://, https:// or davs://"
        )
    elif "\0" in name:
        raise InputError(f"{name!r:.80} is not a file name; is the list a text file?")
    elif name != STDIN and os.path.isdir(name):  # noqa: PTH112 - Path("") would be this folder
        yield from _expand_folder(name, suffixes)
    elif _is_given_literally(name):
        yield Location(printable(name), name)
    else:
        yield from _expand_glob(name, suffixes)


def _expand_list(path: Path, suffixes: tuple[str, ...]) -> Iterator[Location]:
    """Yield the files of a manifest, or of a text file that has one input a line."""
    text = read_text(path, _MAX_LIST_BYTES)
    if text.lstrip().startswith("{"):
        yield from read_manifest(text, path)
        return
    names = [line.strip().strip(_INVISIBLE_CHARACTERS) for line in text.split("\n")]
    names = [name for name in names if name and not name.startswith("#")]
    if not names:
        raise InputError(f"the list {path} names no file; write one file a line")
    for name in names:
        is_quoted = name[0] == name[-1] and name[0] in "\"'"
        if is_quoted and not os.path.lexists(name):
            name = name[1:-1]
        # A name counts from the working folder, like an argument, and failing that from the list's folder.
        beside = path.parent / name
        is_local_name = not URL.match(name) and "\0" not in name
        if is_local_name and not os.path.lexists(name) and os.path.lexists(beside):
            name = str(beside)
        yield from _expand_name(name, suffixes)


def expand(names: Iterable[str | os.PathLike[str]], suffixes: tuple[str, ...] = _DATA_SUFFIXES) -> list[Location]:
    """Return the files that these inputs stand for, in order. `@FILE` is a list, and `suffixes` picks from folders."""
    locations: list[Location] = []
    for name in [os.fspath(given) for given in names]:
        is_list = name.startswith("@") and not os.path.lexists(name)
        if is_list and "://" in name:
            raise InputError(f"the list {without_secrets(name[1:])} must be a local file; copy it here first")
        locations += _expand_list(Path(name[1:]), suffixes) if is_list else _expand_name(name, suffixes)
    if not locations:
        raise InputError("no input given; name at least one file")
    if sum(location.path == STDIN for location in locations) > 1:
        raise InputError("standard input can be read only once; give - once")
    return locations
