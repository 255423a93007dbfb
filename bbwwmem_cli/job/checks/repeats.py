"""Finding events that a job is given twice."""

from collections.abc import Iterable

import numpy as np

from ...events.kinematics import hash_integers
from ...io.files.expansion import stages_of_one_run
from ...io.files.locations import Location
from ...io.results.metadata import data_set_warnings, shared_runs_warnings
from ..scoring.pipeline import Scored

_MOST_KEPT = 2_000_000  # collisions that are remembered. Beyond that many, a sample of them is


def _same_event_warnings(files: Iterable[Location]) -> list[str]:
    names: dict[str, str] = {}
    for file in files:
        summary = file.summary
        for mark in filter(None, (summary.fingerprint, summary.digest, summary.hard_digest) if summary else ()):
            if mark in names:
                cure = "give them once"
                if summary and mark == summary.hard_digest:
                    cure += ", and give each job of the generator a seed of its own"
                return [f"{file.name} has the same events as {names[mark]}, so they count twice; {cure}"]
            names[mark] = file.name
    return []


def input_warnings(files: list[Location]) -> list[str]:
    """Warn of inputs that hold the same events, or whose recorded sums do not go together."""
    if warnings := _same_event_warnings(files):
        return warnings
    if stages := stages_of_one_run(files):
        first, second = stages
        warnings.append(f"by their names {first} and {second} have the same events, so they count twice; give one")
    records = [{"name": file.name} | vars(file.summary) for file in files if file.summary]
    return warnings + shared_runs_warnings(records) + data_set_warnings(records)


class RepeatedCollisions:
    """Counts the rows of collision data that repeat a run, a luminosity block and an event number.

    One collision is in every stream whose trigger it passed. Simulation reuses its numbers, so it is left alone.
    """

    def __init__(self) -> None:
        self._keys: list[np.ndarray] = []
        self._count = 0
        self._one_in = 1  # only the keys that this divides are kept, so a repeat is kept with its first copy

    def add(self, scored: Scored) -> None:
        columns = scored.columns
        if not scored.is_data or "run" not in columns:
            return
        numbers = [columns[name] for name in ("run", "luminosity_block", "event") if name in columns]
        keys = hash_integers(numbers)[columns["run"] > 1]
        self._keys.append(keys[keys % np.uint64(self._one_in) == 0])
        self._count += len(self._keys[-1])
        if self._count > _MOST_KEPT:
            self._one_in *= 2
            self._keys = [kept[kept % np.uint64(self._one_in) == 0] for kept in self._keys]
            self._count = sum(map(len, self._keys))

    def warnings(self) -> list[str]:
        repeats = self._count - len(np.unique(np.concatenate(self._keys))) if self._keys else 0
        if not repeats:
            return []
        about = "about " if self._one_in > 1 else ""
        return [
            f"{about}{repeats * self._one_in:,} rows repeat the run, luminosity block and event of another, as when "
            "streams of data share events, so they count twice; keep each once"
        ]
