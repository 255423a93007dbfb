"""Compares the weights with those of long runs."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from inputs import EXAMPLES, bundled_events

from bbwwmem_cli.channels.densities import densities
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.events.record import ETA, PHI, PT

from .processes import CORES, LAST_RELEASE, ROOT, last_release, worker

LEAST = 1e-60  # smaller weights lie so far in the tails that they decide nothing
_WEIGHTS = ("w0", "w1", "w_tw", "w_llbb")
_PLENTY = {"integrator.calls": {"signal": 2_000_000, "background": 2_000_000}}


def _print_errors(name: str, microseconds: float, result: Any, exact: dict[str, np.ndarray]) -> None:
    """Print a table's row for each weight of a result: how far it is from the exact one, and from its stated error."""
    for column, true in exact.items():
        kept = true > LEAST
        gap = np.abs(result.value[column] - true)[kept]
        stated_error = result.error[column][kept]
        median, tail = np.quantile(gap / true[kept], [0.5, 0.95])
        print(
            f"| {name} | {column} | {microseconds:.0f} "
            f"| {result.points[column].mean():,.0f} | {median:.2%} | {tail:.2%} "
            f"| {np.mean(gap < stated_error):.0%} "
            f"| {np.mean(gap < 3 * stated_error):.1%} |"
        )


def errors(with_vegas: bool = False) -> None:
    """Print the time and the true errors of the bundled events' weights, at several tolerances."""
    print("| Run | Weight | µs an event | Points | Median error | 95th percentile | Within 1 stated error | Within 3 |")
    default_runs: dict[str, list[Any]] = {
        "0.03": [{"integrator.tolerance": 0.03}],
        "0.01": [{"integrator.tolerance": 0.01}],
        "0.003": [{"integrator.tolerance": 0.003}, _PLENTY],
    }
    if with_vegas:
        default_runs["vegas"] = ["paper"]
    # Each group has a model, the tolerance of its long run, and the runs to compare with that.
    groups: list[tuple[list[Any], float, dict[str, Any]]] = [
        ([], 0.0002, default_runs),
        (["delphes-cms"], 0.001, {"delphes-cms": []}),
    ]
    for base, precision, runs in groups:
        events = bundled_events(load(base))
        long_run = load([*base, _PLENTY, {"integrator": {"tolerance": precision, "seed": 1}}])
        exact = densities(events, long_run).value
        for name, layers in runs.items():
            config = load([*base, *layers])
            seconds = []
            for _ in range(1 if name == "vegas" else 5):
                started = time.perf_counter()
                result = densities(events, config)
                seconds.append(time.perf_counter() - started)
            _print_errors(name, 1e6 * min(seconds) / len(events), result, exact)


def write_different_events(path: Path, layers: list[Any], size: int, examples: Sequence[Path] = EXAMPLES) -> None:
    """Write a table of the bundled events, each moved by more than the detector resolves."""
    rng = np.random.default_rng(0)
    bundled = bundled_events(load(layers), examples)
    events = bundled.rows(rng.integers(len(bundled), size=size))
    columns = {}
    particles = np.hstack([events.leptons, events.jets]).swapaxes(0, 1)
    for name, particle in zip(("lp", "lm", "b1", "b2"), particles, strict=True):
        columns[f"{name}_pt"] = particle[:, PT] * rng.lognormal(0, 0.15, size)
        columns[f"{name}_eta"] = particle[:, ETA] + rng.normal(0, 0.15, size)
        columns[f"{name}_phi"] = particle[:, PHI] + rng.normal(0, 0.15, size)
    columns["met_x"], columns["met_y"] = (events.met + rng.normal(0, 15, (size, 2))).T
    if events.untagged_ht is not None:
        columns["untagged_ht"] = events.untagged_ht
    pq.write_table(pa.table(columns), path)


def missed_peaks(folder: Path, size: int) -> None:
    """Print how many weights of this version, and of the last release, are far from those of a long run."""
    print("| Model | Version | Weights with status 0 | Median error | 95th percentile | Off by 5% | 10% | 50% |")
    table = folder / "different.parquet"
    output = folder / "out.parquet"
    long_run = {"integrator": {"tolerance": 0.003, "seed": 1, "calls": {"signal": 500_000, "background": 500_000}}}
    with worker(ROOT, len(CORES)) as now, worker(last_release(folder), len(CORES)) as then:

        def scored(scorer: Any, layers: list[Any]) -> tuple[np.ndarray, np.ndarray]:
            """Return the table's weights, shaped (hypotheses, events), and its statuses."""
            scorer.run(table, output, layers, jobs=None)
            rows = pq.read_table(output)
            weights = [rows[name].to_numpy() for name in _WEIGHTS if name in rows.column_names]
            return np.stack(weights), rows["status"].to_numpy()

        for name, layers in (("default", []), ("full", ["full"]), ("delphes-cms", ["delphes-cms"])):
            write_different_events(table, layers, size // 5 if layers else size)
            exact = scored(now, [*layers, long_run])[0]
            for version, scorer in (("now", now), (LAST_RELEASE, then)):
                weights, status = scored(scorer, layers)
                kept = (exact > LEAST) & (status == 0)
                misses = np.abs(weights[kept] / exact[kept] - 1)
                quantiles = " | ".join(f"{value:.2%}" for value in np.quantile(misses, [0.5, 0.95]))
                counts = " | ".join(str((misses > limit).sum()) for limit in (0.05, 0.1, 0.5))
                print(f"| {name} | {version} | {len(misses):,} | {quantiles} | {counts} |", flush=True)
