"""This module gives the densities of events under every hypothesis that the configuration asks for.

An event may follow another, its leader, which has the same leptons and jet directions. Only the leader is integrated,
and the follower's density comes from the same points.
"""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..config.schema import Config
from ..events.kinematics import hash_rows
from ..events.record import Events, Status
from ..hypotheses.hypothesis import Batch, Histories, Hypothesis, Outcome
from ..hypotheses.process import Process
from ..integration import qmc
from .channel import Combinations
from .listing import channel, chosen, main_background, signal

# So many terms are built at a time: they stay in the cache, and memory stays flat.
_BLOCK_TERMS = 16384
_BLOCK_FOLLOWERS = 32768
_BLOCK_AFRESH = 2048  # followers that are integrated by themselves
_FEW_EVENTS = 1000  # So few make one block, since counting their terms would take longer than it saves.

# A follower is integrated afresh if the error of its change is above this many tolerances.
_UNSURE = 3.0
# So is one whose error is above this at any tolerance, since such an error may hide a peak that has moved far.
_MOST_UNSURE = 0.12

_table_lock = threading.Lock()

# The only processes to integrate, each with a looser tolerance. None stands for all, at the configured tolerance.
LooseTolerances = Mapping[type[Hypothesis], float] | None


@dataclass(frozen=True)
class Densities:
    """The results for a list of events, by the names of their columns. Invalid events are NaN."""

    value: dict[str, np.ndarray]
    error: dict[str, np.ndarray]
    points: dict[str, np.ndarray]
    estimates: dict[str, np.ndarray]
    status: np.ndarray
    # The moves of each integration, shaped (events, slots). A variation repeats them to share the same points.
    histories: Histories


def _loosened(config: Config, tolerance: float) -> Config:
    """Return the configuration with a tolerance that is at least as loose as the given value."""
    loosest = max(config.integrator.tolerance, tolerance)
    return replace(config, integrator=replace(config.integrator, tolerance=loosest))


def processes(config: Config, uses_untagged: bool = False, loose: LooseTolerances = None) -> list[Hypothesis]:
    """Return the processes to integrate, set up for this configuration. Only one thread builds their tables."""
    with _table_lock:
        if loose is None:
            return [process(config, uses_untagged) for process in chosen(config)]
        return [process(_loosened(config, tolerance), uses_untagged) for process, tolerance in loose.items()]


def most_terms(config: Config) -> dict[type[Hypothesis], int]:
    """Return the most terms that an event can have under each process."""
    builder = channel(config).busiest_event(config)
    return {process: process.count_terms(builder) for process in chosen(config)}


def seeds_of(events: Events, config: Config) -> np.ndarray:
    """Return the seed of each event's points. It comes from the leptons, so that its variations get the same."""
    lepton_values = events.leptons.reshape(-1, 3 * events.leptons.shape[1])
    return hash_rows(lepton_values, config.integrator.seed)


class _Integration:
    """This integrates events a block at a time, and gathers their densities in `result`."""

    def __init__(self, events: Events, config: Config, earlier: Histories, loose: LooseTolerances) -> None:
        self._events = events
        self._config = config
        self._earlier = earlier
        self._loose = loose
        status = np.zeros(len(events), np.int32)
        self.result = Densities(value={}, error={}, points={}, estimates={}, status=status, histories={})

    def _batch(self, rows: np.ndarray) -> Batch:
        """Return the events of these rows, ready for a process to integrate."""
        events = self._events.rows(rows)
        seeds = seeds_of(events, self._config)
        builder = channel(self._config).term_builder(events, self._config)
        earlier = {name: moves[rows] for name, moves in self._earlier.items()}
        return Batch(builder, seeds, earlier, made={})

    def _keep(self, rows: np.ndarray, outcome: Outcome) -> None:
        """Copy a process' outcome into these rows of the result."""
        result = self.result
        size = len(self._events)
        for name, estimate in outcome.estimates.items():
            if name not in result.estimates:
                result.estimates[name] = np.full(size, np.nan)
            result.estimates[name][rows] = estimate
        for name, density in outcome.densities.items():
            if name not in result.value:
                result.value[name] = np.full(size, np.nan)
                result.error[name] = np.full(size, np.nan)
                result.points[name] = np.zeros(size, np.int64)
            result.value[name][rows] = density.value
            result.error[name][rows] = density.error
            result.points[name][rows] = density.points

    def _keep_histories(self, rows: np.ndarray, histories: Histories) -> None:
        """Copy a batch's moves into these rows of the result, which gains slots where it has too few."""
        for name, moves in histories.items():
            kept = self.result.histories.get(name, np.zeros((len(self._events), 0), np.int64))
            slots = moves.shape[1]
            if slots > kept.shape[1]:
                kept = np.pad(kept, ((0, 0), (0, slots - kept.shape[1])))
            kept[rows, :slots] = moves
            self.result.histories[name] = kept

    def _follower_builder(self, batch: Batch, followers: np.ndarray, leaders: np.ndarray) -> Any:
        """Return the term builder of the followers, or None if there are none or the integrator cannot follow."""
        if len(followers) == 0 or self._config.integrator.method != "qmc":
            return None
        if not any(process.has_shared_stages for process in chosen(self._config)):
            return None
        events = self._events.rows(followers)
        return channel(self._config).term_builder(events, self._config, (batch.builder, leaders))

    def _integrate_afresh(self, process: Hypothesis, followers: np.ndarray, only_further: bool = False) -> None:
        """Integrate these followers without the points of their leaders. They may keep their nominal columns."""
        for start in range(0, len(followers), _BLOCK_AFRESH):
            rows = followers[start : start + _BLOCK_AFRESH]
            outcome = process.densities(self._batch(rows))
            self._keep(rows, outcome.only_further() if only_further else outcome)

    def integrate_block(self, rows: np.ndarray, followers: np.ndarray, leaders: np.ndarray) -> None:
        """Integrate the events of `rows` and their followers. `leaders` has the place in `rows` that each follows."""
        batch = self._batch(rows)
        follower_builder = self._follower_builder(batch, followers, leaders)
        for process in processes(self._config, batch.builder.uses_untagged, self._loose):
            if follower_builder is not None and process.has_shared_stages:
                assert isinstance(process, Process)
                followed = replace(batch, shifts=process.shifts(follower_builder, leaders), change_errors=[])
                self._keep(np.concatenate([rows, followers]), process.densities(followed))
                allowed_error = min(_UNSURE * process.config.integrator.tolerance, _MOST_UNSURE)
                are_sure = np.asarray(followed.change_errors) <= allowed_error
                self._integrate_afresh(process, followers[~are_sure[0]])
                # Asking for a further signal must not change a nominal column.
                self._integrate_afresh(process, followers[are_sure[0] & ~are_sure.all(axis=0)], only_further=True)
            else:
                self._keep(rows, process.densities(batch))
                self._integrate_afresh(process, followers)
        self._keep_histories(rows, batch.made)


def _are_twins(events: Events, followers: np.ndarray, leaders: np.ndarray) -> np.ndarray:
    """Say of each follower whether it equals its leader, since a variation leaves many events just as they are."""
    is_same = events.met[followers, 0] == events.met[leaders, 0]
    for column in vars(events).values():
        if column is None or not is_same.any():
            continue
        follower_values = column[followers[is_same]]
        leader_values = column[leaders[is_same]]
        is_equal = (follower_values == leader_values) | (np.isnan(follower_values) & np.isnan(leader_values))
        is_same[is_same] = is_equal.reshape(len(follower_values), -1).all(axis=1)
    return np.asarray(is_same)


def _leaders_in_a_block(config: Config, leader_count: int, follower_count: int) -> int:
    """Return how many leaders to integrate at a time, so that neither their terms nor their followers are too many."""
    terms = max(most_terms(config).values()) if leader_count > _FEW_EVENTS else 1
    by_terms = _BLOCK_TERMS // terms
    by_followers = _BLOCK_FOLLOWERS * leader_count // (follower_count + 1)
    return max(min(by_terms, by_followers), 1)


def _of_simple_events(
    events: Events, config: Config, histories: Histories, leaders: np.ndarray, loose: LooseTolerances
) -> Densities:
    """Return the densities of events with no more jets than a term takes. The status says only which are invalid."""
    all_rows = np.arange(len(events))
    is_valid = channel(config).are_valid(events, config, leaders)
    # An event whose leader is invalid leads itself.
    leaders = np.where(is_valid[leaders], leaders, all_rows)
    leading_rows = np.flatnonzero(is_valid & (leaders == all_rows))
    followers = np.flatnonzero(is_valid & (leaders != all_rows))

    is_twin = _are_twins(events, followers, leaders[followers])
    twins = followers[is_twin]
    followers = followers[~is_twin]
    # In the order of their leaders, the followers of a block lie side by side.
    followers = followers[np.argsort(leaders[followers], kind="stable")]
    leader_places = np.searchsorted(leading_rows, leaders[followers])

    integration = _Integration(events, config, histories, loose)
    block_size = _leaders_in_a_block(config, len(leading_rows), len(followers))
    # Even with no valid event, an empty block is integrated, since that makes the columns.
    for start in range(0, max(len(leading_rows), 1), block_size):
        stop = start + block_size
        in_block = slice(*np.searchsorted(leader_places, [start, stop]))
        integration.integrate_block(leading_rows[start:stop], followers[in_block], leader_places[in_block] - start)

    result = integration.result
    for column in (*result.value.values(), *result.error.values(), *result.estimates.values()):
        column[twins] = column[leaders[twins]]
    result.status[~is_valid] = Status.INVALID_INPUT
    return result


def _combined_means(parts: Densities, combinations: Combinations, config: Config) -> dict[str, np.ndarray]:
    """Return each event's means, to which each combination adds by its share of that process' density."""
    means = {}
    for process in chosen(config):
        names = [name for name in process.mean_names() if name in parts.estimates]
        if not names:
            continue
        density = combinations.weight * parts.value[process.column]
        share = density / combinations.total(density)[combinations.owner]
        for name in names:
            counts = (share > 0) & combinations.counts_towards.get(name, True)
            weighted = np.where(counts, share * parts.estimates[name], 0.0)
            means[name] = combinations.total(weighted) / combinations.total(share)
    return means


def _combined_estimates(
    parts: Densities, combinations: Combinations, size: int, config: Config
) -> dict[str, np.ndarray]:
    """Return each event's estimates. All but the means are those of the combination that the signal explains best."""
    means = _combined_means(parts, combinations, config)
    others = [name for name in parts.estimates if name not in means]
    if not others:
        return means
    order = np.lexsort((-combinations.weight * parts.value[signal(config).column], combinations.owner))
    likeliest = order[np.searchsorted(combinations.owner[order], np.arange(size))]
    return means | {name: parts.estimates[name][likeliest] for name in others}


def _of_combinations(
    combinations: Combinations, size: int, config: Config, histories: Histories, loose: LooseTolerances
) -> Densities:
    """Return the densities of `size` events, each as the weighted sum over the combinations of its jets."""
    # Only an event's first combination has a history.
    further_count = len(combinations.owner) - size
    histories = {name: np.pad(moves, ((0, further_count), (0, 0))) for name, moves in histories.items()}
    parts = _of_simple_events(combinations.events, config, histories, combinations.leaders, loose)
    return Densities(
        value={name: combinations.total(combinations.weight * value) for name, value in parts.value.items()},
        # The combinations share their random shifts, so their errors may not cancel.
        error={name: combinations.total(combinations.weight * error) for name, error in parts.error.items()},
        points={name: combinations.total(points).astype(np.int64) for name, points in parts.points.items()},
        estimates=_combined_estimates(parts, combinations, size, config),
        status=np.where(combinations.total(parts.status) > 0, Status.INVALID_INPUT, Status.OK).astype(np.int32),
        histories={name: moves[:size] for name, moves in parts.histories.items()},
    )


def _complete_status(result: Densities, leaders: np.ndarray, config: Config) -> None:
    """Mark the events that missed the tolerance, and those that neither main hypothesis explains."""
    # The status speaks of w0 and w1 alone, so that asking for more never changes it.
    main_columns = [signal(config).column, main_background(config).column]
    for name in main_columns:
        is_unfinished = result.error[name] > config.integrator.tolerance * result.value[name]
        # A follower has no points of its own to run out of.
        is_unfinished &= (result.points[name] > 0) | is_unfinished[leaders]
        result.status[is_unfinished] = Status.TOLERANCE_NOT_REACHED
    is_impossible = np.all([result.value[name] == 0 for name in main_columns], axis=0)
    result.status[is_impossible] = Status.NEITHER_HYPOTHESIS


def densities(
    events: Events,
    config: Config,
    histories: Histories | None = None,
    leaders: np.ndarray | None = None,
    loose: LooseTolerances = None,
) -> Densities:
    """Return the densities of these events, with their errors and statuses.

    `histories` are the moves of an earlier integration, to repeat. `leaders` has the row of each event's leader, which
    by default is the event itself. With `loose`, the status says only which events are invalid.
    """
    if leaders is None:
        leaders = np.arange(len(events))
    with np.errstate(all="ignore"):
        combinations = channel(config).combinations(events, leaders, config)
        if combinations is None:
            result = _of_simple_events(events, config, histories or {}, leaders, loose)
        else:
            result = _of_combinations(combinations, len(events), config, histories or {}, loose)
    if loose is None:
        _complete_status(result, leaders, config)
    return result


def prepare(config: Config, compiles: bool, with_followers: bool = False) -> None:
    """Build the tables, and the kernels if asked, so that a bad PDF set shows before any work."""
    for process in processes(config):
        process.check()
    if compiles and (config.integrator.method == "qmc" or config.output.reconstruction):
        # The shared kernel comes last, as another core may be at it.
        for process in processes(config):
            if isinstance(process, Process):
                qmc.compile_integrand(process.task, process.term_type)
        for process in processes(config):
            process.compile(with_followers)
