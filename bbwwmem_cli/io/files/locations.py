"""Where an input is, and the manifest that tells a batch job."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...text import without_secrets

STDIN = "-"
URL = re.compile(r"(https?|davs?|roots?)://")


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
        return bool(URL.match(self.path))


@dataclass(frozen=True)
class FileSummary:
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


def remote_location(url: str) -> Location:
    return Location(without_secrets(url).partition("?")[0], url)


def manifest_text(locations: list[Location], skipped: list[dict[str, Any]]) -> str:
    files = [{"name": one.name, "path": one.path, **vars(one.summary)} for one in locations]
    return json.dumps({"bbwwmem_manifest": 1, "files": files, "skipped": skipped}, indent=1) + "\n"


def read_manifest(text: str, path: Path) -> list[Location]:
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
                    file.get("sample_sum_weights"),
                    file.get("skim_warning"),
                    file.get("hard_digest", ""),
                    file.get("data_set"),
                    file.get("column_sums", {}),
                ),
            )
            for file in data["files"]
        ] + [Location(file["source"], "", problem=file["reason"]) for file in data["skipped"]]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path} is neither a list of files nor a manifest; write one file a line") from None
