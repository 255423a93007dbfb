"""From the inputs as typed (files, globs, folders, lists, URLs) to a list of files."""

import glob
import json
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...text import printable, read_text, without_secrets

STDIN = "-"
_URL = re.compile(r"(https?|davs?|roots?)://")
_DATA_SUFFIXES = (".root", ".parquet", ".csv", ".csv.gz", ".lhe", ".lhe.gz")
_MAX_LIST_BYTES = 100_000_000


@dataclass(frozen=True)
class Location:
    name: str  # as the user gave it, less any secret
    path: str
    # Known beforehand only from a manifest, which spares a shard from opening the files of the others.
    summary: "FileSummary | None" = None
    problem: str | None = None  # why it could not be opened then
    # Of a remote file, once `remote.fetched` has asked its server.
    copy: Path | None = None
    is_read_in_place: bool = False

    @property
    def is_remote(self) -> bool:
        return bool(_URL.match(self.path))


@dataclass(frozen=True)
class FileSummary:
    fingerprint: str
    entries: int | None  # None where counting takes a pass over the file and nobody asked
    columns: dict[str, str]  # the types of the output columns that the file adds
    digest: str = ""  # of its first events
    runs_sum_weights: float | None = None
    runs_entries: int | None = None


def remote_location(url: str) -> Location:
    return Location(without_secrets(url).partition("?")[0], url)


def _is_given_literally(name: str) -> bool:
    return os.path.lexists(name) or not glob.has_magic(name)


def _expand_one(name: str, suffixes: tuple[str, ...]) -> Iterator[Location]:
    if _URL.match(name) and name.startswith("root"):
        from .remote import expand_xrootd  # which needs this module

        yield from expand_xrootd(name, suffixes)
    elif _URL.match(name):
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
        yield from _read_manifest(text, path)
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
        if not _URL.match(name) and "\0" not in name and not os.path.lexists(name) and os.path.lexists(beside):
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


def manifest_text(locations: list[Location], skipped: list[dict[str, Any]]) -> str:
    files = [{"name": one.name, "path": one.path, **vars(one.summary)} for one in locations]
    return json.dumps({"bbwwmem_manifest": 1, "files": files, "skipped": skipped}, indent=1) + "\n"


def _read_manifest(text: str, path: Path) -> list[Location]:
    try:
        data = json.loads(text)
        if data["bbwwmem_manifest"] != 1:
            raise ValueError
        return [
            Location(
                file["name"],
                file["path"],
                FileSummary(
                    file["fingerprint"],
                    int(file["entries"]),
                    file["columns"],
                    file.get("digest", ""),
                    file.get("runs_sum_weights"),
                    file.get("runs_entries"),
                ),
            )
            for file in data["files"]
        ] + [Location(file["source"], "", problem=file["reason"]) for file in data["skipped"]]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path} is neither a list of files nor a manifest; write one file a line") from None
