"""The densities of events under every hypothesis that the configuration asks for."""

import threading
from dataclasses import dataclass

import numpy as np

from ..config.schema import Config
from ..events.kinematics import hash_rows
from ..events.record import Events, Status
from ..events.validity import are_valid
from .listing import chosen
from .process import Batch, Process
from .terms import TermBuilder, slot_count

_BLOCK_TERMS = 16384  # terms built at a time: they stay in the cache, and memory stays flat
_table_lock = threading.Lock()


Histories = dict[str, np.ndarray]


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


def _integrate_block(events: Events, rows: np.ndarray, config: Config, earlier: Histories, out: Densities) -> None:
    builder, size, moves = TermBuilder(events, config), len(out.status), Histories()

    def histories(name: str) -> np.ndarray:
        moves[name] = np.zeros((len(rows), slot_count(config)), np.int64)
        if name in earlier:
            shared = min(moves[name].shape[1], earlier[name].shape[1])
            moves[name][:, :shared] = earlier[name][rows, :shared]
        return moves[name]

    # No variation moves the leptons, so all of an event's variations get the same random shifts.
    batch = Batch(builder, hash_rows(events.leptons.reshape(-1, 6), config.integrator.seed), histories)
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
    for name, made in moves.items():
        if name not in out.histories:
            out.histories[name] = np.zeros((size, made.shape[1]), np.int64)
        out.histories[name][rows] = made


def densities(events: Events, config: Config, histories: Histories | None = None) -> Densities:
    is_valid = are_valid(events, config)
    out = Densities({}, {}, {}, np.where(is_valid, Status.OK, Status.INVALID_INPUT).astype(np.int32), {})
    valid, block = np.flatnonzero(is_valid), _BLOCK_TERMS // slot_count(config)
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
    settings = config.integrator
    calls = (settings.calls.signal + settings.calls.background * (1 + len(config.background.also))) * slot_count(config)
    if settings.method == "vegas":
        return 4e-7 * calls + 0.01
    return 8e-9 * min(calls, (500 if slot_count(config) > 2 else 30) / settings.tolerance) + 5e-6
