"""This module reads files of simulation for `bbwwmem calibrate`, and tells which process each entry is of."""

import contextlib
import dataclasses
import logging
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..config.registry import listed_channel
from ..config.schema import Config
from ..errors import InputError, LackingBranch
from ..fitting.simulation import HH, TTBAR, HardProcess, Simulation, joined
from ..io.files.locations import Location
from ..io.readers.detectors.detector import DetectorSource
from ..io.readers.opening import open_source
from ..io.readers.source import Needs, Source
from .listing import channel_fit
from .suitability import channel_warnings

UNKNOWN_PROCESS = ""  # the name of a process with no hypothesis, such as ZH, WH or tt̄H
_MAX_ENTRIES = 200_000  # of a file; far more than a few dozen parameters need

_log = logging.getLogger("bbwwmem")


@dataclass(frozen=True)
class _SimulatedFile:
    """The usable entries of a file."""

    entries: Simulation
    process: str  # that of most of them
    total_weight: float  # of all the entries that were read, with those that a skim removed among them


def process_names(hard: HardProcess, config: Config) -> np.ndarray:
    """Return the name of the first listed process that recognises each entry, or else UNKNOWN_PROCESS."""
    processes = listed_channel(config).processes
    is_recognised = [process.module("fit").recognises(hard) for process in processes.values()]
    return np.select(is_recognised, list(processes), UNKNOWN_PROCESS)


def _require_particle_record(location: Location, config: Config) -> None:
    """Refuse a file that does not hold both jets and true particles."""
    with open_source(location, config, Needs(detector=True, truth=False)) as source:
        if not (isinstance(source, DetectorSource) and source.has_particles()):
            raise InputError(
                f"{location.name} has no particle record beside its jets; calibrate on simulation that keeps one"
            )


def _weight_before_skim(source: Source, entries_read: int, weight_read: float) -> float:
    """Return the summed weight that the entries read stand for. A skimmed file has the true sum in its Runs tree."""
    if not entries_read:
        return weight_read
    runs = source.runs_sums()
    if runs and runs.is_finite and runs.events != source.count_entries():
        return runs.sum_weights * entries_read / source.count_entries()
    return weight_read


@contextlib.contextmanager
def _opened(location: Location, config: Config) -> Iterator[Source]:
    """Open a file for its objects and its truth, and for its jets' masses if it has them and the fit takes them."""
    needs = Needs(detector=True, truth=True)
    with contextlib.ExitStack() as stack:
        source = None
        if channel_fit(config).takes_jet_masses:
            with contextlib.suppress(LackingBranch):
                with_masses = dataclasses.replace(needs, jet_masses="--tuned")
                source = stack.enter_context(open_source(location, config, with_masses))
        yield source or stack.enter_context(open_source(location, config, needs))


def _read_chunks(location: Location, config: Config) -> tuple[list[Simulation], float]:
    """Return the usable entries of each chunk of a file, and the summed weight of all its entries before any skim."""
    parts: list[Simulation] = []
    weight_read = 0.0
    entries_read = 0
    with _opened(location, config) as source, np.errstate(all="ignore"):
        for chunk in source.chunks(0, _MAX_ENTRIES):
            if not parts:
                for warning in channel_warnings(chunk, config):
                    _log.warning("%s", warning)
            parts.append(channel_fit(config).simulation_of(chunk, config))
            weight_read += float(np.nansum(chunk.columns["weight"], dtype=float))
            entries_read += len(chunk)
        return parts, _weight_before_skim(source, entries_read, weight_read)


def _is_of_unknown_process(entries: Simulation) -> bool:
    """Say whether no hypothesis describes any entry, or most of those that pass the selection."""
    is_unknown = entries.process == UNKNOWN_PROCESS
    passes_selection = entries.tags > 0
    return bool(is_unknown.all() or is_unknown[passes_selection].sum() > 0.5 * passes_selection.sum())


def _read_file(location: Location, config: Config) -> _SimulatedFile | None:
    """Return the entries of a file that have a hypothesis, or None if the file is of no use."""
    _require_particle_record(location, config)
    parts, total_weight = _read_chunks(location, config)
    if not any(len(part) for part in parts):
        return None
    entries = joined(parts)
    if _is_of_unknown_process(entries):
        _log.warning("%s is left out, as it is none of the processes that have a hypothesis", location.name)
        return None
    entries = entries.where(entries.process != UNKNOWN_PROCESS)
    names, counts = np.unique(entries.process, return_counts=True)
    process = str(names[counts.argmax()])
    weight = entries.weight / np.abs(entries.weight).mean()
    return _SimulatedFile(dataclasses.replace(entries, files=[process], weight=weight), process, total_weight)


def read_simulation(locations: list[Location], config: Config) -> Simulation:
    """Return the entries of these files that are of a process with a hypothesis. Some must be of HH or of tt̄."""
    files = []
    for location in locations:
        file = _read_file(location, config)
        if file is not None:
            files.append(file)
    if not any(file.process in (HH, TTBAR) for file in files):
        raise InputError("no file is of HH → bbWW* or of tt̄; calibrate on simulation of those")
    parts = []
    for file in files:
        sample_weight = sum(sibling.total_weight for sibling in files if sibling.process == file.process)
        share_of_sample = file.entries.share_of_sample / (sample_weight or np.nan)
        parts.append(dataclasses.replace(file.entries, share_of_sample=share_of_sample))
    return joined(parts)
