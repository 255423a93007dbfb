"""w0 and w1 of events, by the configured method."""

import itertools
import threading
from dataclasses import dataclass

import numpy as np

from ..config.schema import Config
from ..events.kinematics import hash_rows
from ..events.record import Events, Status
from ..events.validity import are_valid
from . import qmc
from .model import Process, processes
from .records import TERM
from .terms import TermBuilder, slot_count

_BLOCK_TERMS = 16384  # terms built at a time: they stay in the cache, and memory stays flat
_table_lock = threading.Lock()


@dataclass(frozen=True)
class Densities:
    """The first axis is w0, w1, and then w0 for each κ_λ of the scan. Invalid events are NaN."""

    value: np.ndarray
    error: np.ndarray
    status: np.ndarray
    points: np.ndarray  # (2, events)
    # (2, events, slots): the integrator's moves, which a variation repeats to share the same points.
    histories: np.ndarray


def _scan(process: Process, cosets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each κ_λ's w0 over the nominal one, and the variance of that ratio."""
    # Elementwise, because a BLAS product may round an event differently from one chunk to the next.
    nominal, *parts = np.ascontiguousarray(cosets.transpose(1, 2, 0))
    totals = [sum(part) for part in parts]
    residuals = [part - total * nominal for part, total in zip(parts, totals, strict=True)]
    weights = process.scan.T[..., None]
    ratio = sum(weights[i] * totals[i] for i in range(3))
    pairs = itertools.combinations_with_replacement(range(3), 2)
    variance = sum((1 + (i != j)) * weights[i] * weights[j] * sum(residuals[i] * residuals[j]) for i, j in pairs)
    return np.maximum(ratio, 0), np.maximum(variance, 0)


def _integrate_block(events: Events, rows: np.ndarray, config: Config, out: Densities) -> None:
    settings = config.integrator
    builder = TermBuilder(events, config)
    # No variation moves the leptons, so all of an event's variations get the same random shifts.
    seeds = hash_rows(events.leptons.reshape(-1, 6), settings.seed)
    with _table_lock:
        both = processes(config, builder.uses_untagged)
    for index, (process, calls) in enumerate(
        zip(both, (settings.calls.signal, settings.calls.background), strict=True)
    ):
        terms, starts = builder.terms(process)
        if settings.method == "qmc":
            histories = out.histories[index, rows]
            results, cosets = qmc.integrate(terms, starts, seeds, process, settings.tolerance, calls, histories)
            out.histories[index, rows] = histories
        else:
            from . import vegas_method  # vegas takes a third of a second to import

            results, cosets = vegas_method.integrate(terms, starts, seeds, process, calls)
        value = np.exp(np.ascontiguousarray(results["log_value"]))
        error = value * results["relative_error"]
        out.value[index, rows], out.error[index, rows], out.points[index, rows] = (
            value,
            error,
            results["points"],
        )
        out.status[rows[(results["relative_error"] > settings.tolerance) & (value > 0)]] = Status.TOLERANCE_NOT_REACHED
        if len(process.scan):
            ratio, ratio_variance = _scan(process, cosets)
            out.value[2:, rows] = value * ratio
            out.error[2:, rows] = value * np.sqrt((ratio * results["relative_error"]) ** 2 + ratio_variance)


def densities(events: Events, config: Config, histories: np.ndarray | None = None) -> Densities:
    size, slots = len(events), slot_count(config)
    shape = (2 + len(config.signal.kappa_lambda_scan), size)
    is_valid = are_valid(events, config)
    out = Densities(
        np.full(shape, np.nan),
        np.full(shape, np.nan),
        np.where(is_valid, Status.OK, Status.INVALID_INPUT).astype(np.int32),
        np.zeros((2, size), np.int64),
        np.zeros((2, size, slots), np.int64),
    )
    if histories is not None:
        shared = min(slots, histories.shape[2])
        out.histories[..., :shared] = histories[..., :shared]
    valid, block = np.flatnonzero(is_valid), _BLOCK_TERMS // slots
    with np.errstate(all="ignore"):
        for start in range(0, len(valid), block):
            rows = valid[start : start + block]
            _integrate_block(events.rows(rows), rows, config, out)
    out.status[(out.value[0] == 0) & (out.value[1] == 0)] = Status.NEITHER_HYPOTHESIS
    return out


def prepare(config: Config, compiles: bool) -> None:
    """Build the tables, and the kernel if asked, so that a bad PDF set shows before any work."""
    with _table_lock:
        signal, _ = processes(config)
    if compiles and config.integrator.method == "qmc":
        nothing = np.zeros(0, TERM), np.zeros(1, np.int64), np.zeros(0, np.uint64)
        qmc.integrate(*nothing, signal, 1.0, 0, np.zeros((0, 2), np.int64))


def seconds_an_event(config: Config) -> float:
    """A rough guess, to cut work into pieces that keep the progress bar and signals alive."""
    settings = config.integrator
    calls = (settings.calls.signal + settings.calls.background) * slot_count(config)
    if settings.method == "vegas":
        return 4e-7 * calls + 0.01
    return 8e-9 * min(calls, (500 if slot_count(config) > 2 else 30) / settings.tolerance) + 5e-6
