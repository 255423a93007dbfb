"""These records say where an input is and what it holds. A manifest hands them to a batch job."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...text import without_secrets

STDIN = "-"
_MANIFEST_VERSION = 1
URL = re.compile(r"(https?|davs?|roots?)://")


@dataclass(frozen=True)
class Location:
    """A location says where one input file is, and what is known of it before it is opened."""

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
        return bool(URL.match(self.path))


@dataclass(frozen=True)
class FileSummary:
    """A summary holds what planning a job needs to know of one input file."""

    fingerprint: str
    entries: int | None  # None where counting takes a pass over the file and nobody asked
    columns: dict[str, str]  # the types of the output columns that the file adds
    digest: str = ""  # of its first events
    runs_sum_weights: float | None = None
    runs_entries: int | None = None
    sample_sum_weights: float | None = None  # which every file of the sample repeats
    skim_warning: str | None = None  # to give, unless the other inputs turn out to hold the missing events
    hard_digest: str = ""  # of its first hard processes, which another shower or detector leaves as they are
    data_set: int | None = None  # the number of the sample whose Σw it repeats
    # For a skim: what each further column of weights and its nominal counterpart summed to before, where it is known.
    column_sums: dict[str, list[float]] = field(default_factory=dict)
    has_ranges: bool = False  # it can be read from any entry on
    is_data: bool | None = None  # None if the file does not show whether it holds collisions
    absent_paths: list[str] = field(default_factory=list)  # the alternatives in `selection.require` that it lacks


def remote_location(url: str) -> Location:
    """Return the location of a URL, under a name that shows none of its secrets."""
    return Location(without_secrets(url).partition("?")[0], url)


def manifest_text(locations: list[Location], skipped: list[dict[str, Any]]) -> str:
    """Return the JSON manifest of these summarised inputs, and of those that were skipped."""
    files = [{"name": location.name, "path": location.path, **vars(location.summary)} for location in locations]
    return json.dumps({"bbwwmem_manifest": _MANIFEST_VERSION, "files": files, "skipped": skipped}, indent=1) + "\n"


def _summary_from(record: dict[str, Any]) -> FileSummary:
    """Return the summary in a manifest's record of one file."""
    return FileSummary(
        fingerprint=record["fingerprint"],
        entries=int(record["entries"]),
        columns=record["columns"],
        digest=record.get("digest", ""),
        runs_sum_weights=record.get("runs_sum_weights"),
        runs_entries=record.get("runs_entries"),
        sample_sum_weights=record.get("sample_sum_weights"),
        skim_warning=record.get("skim_warning"),
        hard_digest=record.get("hard_digest", ""),
        data_set=record.get("data_set"),
        column_sums=record.get("column_sums", {}),
        has_ranges=bool(record.get("has_ranges")),
        is_data=record.get("is_data"),
        absent_paths=record.get("absent_paths", []),
    )


def read_manifest(text: str, path: Path) -> list[Location]:
    """Return the inputs of a manifest, with the skipped ones last. `path` is for messages."""
    try:
        manifest = json.loads(text)
        if manifest["bbwwmem_manifest"] != _MANIFEST_VERSION:
            raise ValueError
        readable = [Location(file["name"], file["path"], _summary_from(file)) for file in manifest["files"]]
        skipped = [Location(file["source"], "", problem=file["reason"]) for file in manifest["skipped"]]
        return readable + skipped
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path} is neither a list of files nor a manifest; write one file a line") from None
