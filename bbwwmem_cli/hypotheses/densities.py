"""The densities of events under every hypothesis that the configuration asks for."""

import threading
from dataclasses import dataclass

import numpy as np

from ..config.schema import Config
from ..events.kinematics import hash_rows
from ..events.record import Events, Status
from ..events.validity import are_valid
from .listing import chosen
from .process import Batch, Histories, Process
from .terms.building import TermBuilder, busiest_event

_BLOCK_TERMS = 16384  # terms built at a time: they stay in the cache, and memory stays flat
_table_lock = threading.Lock()


@dataclass(frozen=True)
class Densities:
    """By the names of their columns. Invalid events are NaN."""

    value: dict[str, np.ndarray]
    error: dict[str, np.ndarray]
    points: dict[str, np.ndarray]
    status: np.ndarray
    # (events, slots) for each integration: its moves, which a variation repeats to share the same points.
    histories: Histories


def processes(config: Config, uses_untagged: bool = False) -> list[Process]:
    with _table_lock:
        return [kind(config, uses_untagged) for kind in chosen(config)]


def most_terms(config: Config) -> dict[type[Process], int]:
    builder = busiest_event(config)
    return {kind: len(kind.assignments(builder)) * kind.lepton_orders for kind in chosen(config)}


def _integrate_block(events: Events, rows: np.ndarray, config: Config, earlier: Histories, out: Densities) -> None:
    builder, size = TermBuilder(events, config), len(out.status)
    # No variation moves the leptons, so all of an event's variations get the same random shifts.
    seeds = hash_rows(events.leptons.reshape(-1, 6), config.integrator.seed)
    batch = Batch(builder, seeds, {name: moves[rows] for name, moves in earlier.items()}, {})
    for process in processes(config, builder.uses_untagged):
        for name, found in process.densities(batch).items():
            if name not in out.value:
                out.value[name], out.error[name] = np.full(size, np.nan), np.full(size, np.nan)
                out.points[name] = np.zeros(size, np.int64)
            out.value[name][rows], out.error[name][rows], out.points[name][rows] = (
                found.value,
                found.error,
                found.points,
            )
    for name, made in batch.made.items():
        kept = out.histories.get(name, np.zeros((size, 0), np.int64))
        out.histories[name] = kept = np.pad(kept, ((0, 0), (0, max(made.shape[1] - kept.shape[1], 0))))
        kept[rows, : made.shape[1]] = made


def densities(events: Events, config: Config, histories: Histories | None = None) -> Densities:
    is_valid = are_valid(events, config)
    out = Densities({}, {}, {}, np.where(is_valid, Status.OK, Status.INVALID_INPUT).astype(np.int32), {})
    valid, block = np.flatnonzero(is_valid), _BLOCK_TERMS // max(most_terms(config).values())
    with np.errstate(all="ignore"):
        for start in range(0, max(len(valid), 1), block):
            rows = valid[start : start + block]
            _integrate_block(events.rows(rows), rows, config, histories or {}, out)
    # The status speaks of w0 and w1 alone, so that asking for more never changes it.
    for name in ("w0", "w1"):
        out.status[out.error[name] > config.integrator.tolerance * out.value[name]] = Status.TOLERANCE_NOT_REACHED
    out.status[(out.value["w0"] == 0) & (out.value["w1"] == 0)] = Status.NEITHER_HYPOTHESIS
    return out


def prepare(config: Config, compiles: bool) -> None:
    """Build the tables, and the kernels if asked, so that a bad PDF set shows before any work."""
    for process in processes(config):
        process.check()
        if compiles and config.integrator.method == "qmc":
            process.compile()


def seconds_an_event(config: Config) -> float:
    """A rough guess, to cut work into pieces that keep the progress bar and signals alive."""
    settings, terms = config.integrator, max(most_terms(config).values())
    calls = (settings.calls.signal + settings.calls.background * (1 + len(config.background.also))) * terms
    if settings.method == "vegas":
        return 4e-7 * calls + 0.01
    return 8e-9 * min(calls, (500 if terms > 2 else 30) / settings.tolerance) + 5e-6
