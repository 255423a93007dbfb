"""The densities of events under every hypothesis that the configuration asks for."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..config.schema import Config
from ..events.kinematics import hash_rows
from ..events.record import Events, Status
from ..hypotheses.process import Batch, Histories, Outcome, Process
from ..integration import qmc
from .channel import Combinations
from .listing import channel, chosen, main_background, signal

_BLOCK_TERMS = 16384  # terms built at a time: they stay in the cache, and memory stays flat
_BLOCK_FOLLOWERS = 32768
_BLOCK_AFRESH = 2048
_FEW_EVENTS = 1000  # make one block, since counting their terms would take longer than it saves
_UNSURE = 3.0  # tolerances: a follower whose change has a larger error is integrated afresh
_MOST_UNSURE = 0.12  # at any tolerance, since a larger error may hide a peak that has moved far
_table_lock = threading.Lock()

LooseTolerances = Mapping[type[Process], float] | None  # only these hypotheses, each to a looser tolerance


@dataclass(frozen=True)
class Densities:
    """By the names of their columns. Invalid events are NaN."""

    value: dict[str, np.ndarray]
    error: dict[str, np.ndarray]
    points: dict[str, np.ndarray]
    estimates: dict[str, np.ndarray]
    status: np.ndarray
    # (events, slots) for each integration: its moves, which a variation repeats to share the same points.
    histories: Histories


def _loosened(config: Config, tolerance: float) -> Config:
    return replace(config, integrator=replace(config.integrator, tolerance=max(config.integrator.tolerance, tolerance)))


def processes(config: Config, uses_untagged: bool = False, loose: LooseTolerances = None) -> list[Process]:
    with _table_lock:
        if loose is None:
            return [kind(config, uses_untagged) for kind in chosen(config)]
        return [kind(_loosened(config, tolerance), uses_untagged) for kind, tolerance in loose.items()]


def most_terms(config: Config) -> dict[type[Process], int]:
    """Return the most terms that an event can have under each process."""
    builder = channel().busiest_event(config)
    return {process: process.count_terms(builder) for process in chosen(config)}


class _Integration:
    """Fills `out`, a block of events at a time."""

    def __init__(self, events: Events, config: Config, earlier: Histories, loose: LooseTolerances) -> None:
        self._events = events
        self._config = config
        self._earlier = earlier
        self._loose = loose
        self.out = Densities({}, {}, {}, {}, np.zeros(len(events), np.int32), {})

    def _batch(self, rows: np.ndarray) -> Batch:
        events = self._events.rows(rows)
        # The seed comes from the leptons, so that an event's variations get the same random shifts.
        seeds = hash_rows(events.leptons.reshape(-1, 3 * events.leptons.shape[1]), self._config.integrator.seed)
        return Batch(
            channel().term_builder(events, self._config), seeds, {k: one[rows] for k, one in self._earlier.items()}, {}
        )

    def _keep(self, rows: np.ndarray, outcome: Outcome) -> None:
        out = self.out
        size = len(self._events)
        for name, estimate in outcome.estimates.items():
            out.estimates.setdefault(name, np.full(size, np.nan))[rows] = estimate
        for name, one in outcome.densities.items():
            if name not in out.value:
                out.value[name] = np.full(size, np.nan)
                out.error[name] = np.full(size, np.nan)
                out.points[name] = np.zeros(size, np.int64)
            out.value[name][rows] = one.value
            out.error[name][rows] = one.error
            out.points[name][rows] = one.points

    def _keep_histories(self, rows: np.ndarray, histories: Histories) -> None:
        for name, made in histories.items():
            kept = self.out.histories.get(name, np.zeros((len(self._events), 0), np.int64))
            if made.shape[1] > kept.shape[1]:
                kept = np.pad(kept, ((0, 0), (0, made.shape[1] - kept.shape[1])))
            kept[rows, : made.shape[1]] = made
            self.out.histories[name] = kept

    def block(self, rows: np.ndarray, followers: np.ndarray, leaders: np.ndarray) -> None:
        """`leaders` are places in `rows`."""
        batch = self._batch(rows)
        follow = len(followers) > 0 and self._config.integrator.method == "qmc"
        moved = (
            channel().term_builder(self._events.rows(followers), self._config, (batch.builder, leaders))
            if follow
            else None
        )
        for process in processes(self._config, batch.builder.uses_untagged, self._loose):
            afresh = followers
            if moved and process.has_shared_stages:
                own = replace(batch, shifts=process.shifts(moved, leaders), change_errors=[])
                self._keep(np.concatenate([rows, followers]), process.densities(own))
                allowed = min(_UNSURE * process.config.integrator.tolerance, _MOST_UNSURE)
                afresh = followers[~(np.max(own.change_errors, axis=0) <= allowed)]
            else:
                self._keep(rows, process.densities(batch))
            for start in range(0, len(afresh), _BLOCK_AFRESH):
                part = afresh[start : start + _BLOCK_AFRESH]
                self._keep(part, process.densities(self._batch(part)))
        self._keep_histories(rows, batch.made)


def _are_twins(events: Events, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """A variation leaves many events just as they are."""
    is_same = events.met[rows, 0] == events.met[others, 0]
    for column in vars(events).values():
        if column is not None and is_same.any():
            one = column[rows[is_same]]
            other = column[others[is_same]]
            is_same[is_same] = ((one == other) | (np.isnan(one) & np.isnan(other))).reshape(len(one), -1).all(axis=1)
    return np.asarray(is_same)


def _of_simple_events(
    events: Events, config: Config, histories: Histories, leaders: np.ndarray, loose: LooseTolerances
) -> Densities:
    """Return the densities of events with no more jets than a term takes. The status says only which are invalid."""
    everyone = np.arange(len(events))
    is_valid = channel().are_valid(events, config, leaders)
    leaders = np.where(is_valid[leaders], leaders, everyone)
    rows = np.flatnonzero(is_valid & (leaders == everyone))
    followers = np.flatnonzero(is_valid & (leaders != everyone))
    is_twin = _are_twins(events, followers, leaders[followers])
    twins = followers[is_twin]
    followers = followers[~is_twin]
    followers = followers[np.argsort(leaders[followers], kind="stable")]
    places = np.searchsorted(rows, leaders[followers])
    integration = _Integration(events, config, histories, loose)
    terms = max(most_terms(config).values()) if len(rows) > _FEW_EVENTS else 1
    block = max(min(_BLOCK_TERMS // terms, _BLOCK_FOLLOWERS * len(rows) // (len(followers) + 1)), 1)
    for start in range(0, max(len(rows), 1), block):
        own = slice(*np.searchsorted(places, [start, start + block]))
        integration.block(rows[start : start + block], followers[own], places[own] - start)
    out = integration.out
    for column in (*out.value.values(), *out.error.values(), *out.estimates.values()):
        column[twins] = column[leaders[twins]]
    out.status[~is_valid] = Status.INVALID_INPUT
    return out


def _of_the_likeliest(parts: Densities, combinations: Combinations, size: int) -> dict[str, np.ndarray]:
    """Return each event's estimates, which are those of the combination that the signal explains best."""
    if not parts.estimates:
        return {}
    order = np.lexsort((-combinations.weight * parts.value[signal().column], combinations.owner))
    likeliest = order[np.searchsorted(combinations.owner[order], np.arange(size))]
    return {name: estimate[likeliest] for name, estimate in parts.estimates.items()}


def _of_combinations(
    combinations: Combinations, size: int, config: Config, histories: Histories, loose: LooseTolerances
) -> Densities:
    """Return the densities of `size` events, each as the weighted sum over the combinations of its jets."""
    # Only an event's first combination has a history.
    padding = (0, len(combinations.owner) - size), (0, 0)
    histories = {name: np.pad(moves, padding) for name, moves in histories.items()}
    parts = _of_simple_events(combinations.events, config, histories, combinations.leaders, loose)
    return Densities(
        value={name: combinations.total(combinations.weight * value) for name, value in parts.value.items()},
        # The combinations share their random shifts, so their errors may not cancel.
        error={name: combinations.total(combinations.weight * error) for name, error in parts.error.items()},
        points={name: combinations.total(points).astype(np.int64) for name, points in parts.points.items()},
        estimates=_of_the_likeliest(parts, combinations, size),
        status=np.where(combinations.total(parts.status) > 0, Status.INVALID_INPUT, Status.OK).astype(np.int32),
        histories={name: moves[:size] for name, moves in parts.histories.items()},
    )


def densities(
    events: Events,
    config: Config,
    histories: Histories | None = None,
    leaders: np.ndarray | None = None,
    loose: LooseTolerances = None,
) -> Densities:
    """An event's leader is itself, or one with the same leptons and jet directions, whose points it then follows.

    With `loose`, the status says only which events are invalid.
    """
    leaders = np.arange(len(events)) if leaders is None else leaders
    with np.errstate(all="ignore"):
        if (combinations := channel().combinations(events, leaders, config)) is None:
            out = _of_simple_events(events, config, histories or {}, leaders, loose)
        else:
            out = _of_combinations(combinations, len(events), config, histories or {}, loose)
    if loose is not None:
        return out
    # The status speaks of w0 and w1 alone, so that asking for more never changes it.
    main_columns = signal().column, main_background().column
    for name in main_columns:
        is_unfinished = out.error[name] > config.integrator.tolerance * out.value[name]
        # A follower has no points of its own to run out of.
        is_unfinished &= (out.points[name] > 0) | is_unfinished[leaders]
        out.status[is_unfinished] = Status.TOLERANCE_NOT_REACHED
    is_impossible = np.all([out.value[name] == 0 for name in main_columns], axis=0)
    out.status[is_impossible] = Status.NEITHER_HYPOTHESIS
    return out


def prepare(config: Config, compiles: bool, with_followers: bool = False) -> None:
    """Build the tables, and the kernels if asked, so that a bad PDF set shows before any work."""
    for process in processes(config):
        process.check()
    if compiles and config.integrator.method == "qmc":
        # The shared kernel comes last, as another core may be at it.
        for process in processes(config):
            qmc.compile_integrand(process.task, process.term_type)
        for process in processes(config):
            process.compile(with_followers)


def seconds_an_event(config: Config) -> float:
    """A rough guess, to cut work into pieces that keep the progress bar and signals alive."""
    settings = config.integrator
    terms = max(most_terms(config).values())
    calls = (settings.calls.signal + settings.calls.background * (1 + len(config.background.also))) * terms
    if settings.method == "vegas":
        return 4e-7 * calls + 0.01
    return 8e-9 * min(calls, (200 if terms > 2 else 20) / settings.tolerance) + 5e-6
