"""The weights against long runs."""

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
_PLENTY = {"integrator.calls": {"signal": 2_000_000, "background": 2_000_000}}


def errors(with_vegas: bool = False) -> None:
    print("| Run | Weight | µs an event | Points | Median error | 95th percentile | Within 1 stated error | Within 3 |")
    tolerances = {f"{t:g}": [{"integrator.tolerance": t}, _PLENTY if t < 0.01 else {}] for t in (0.03, 0.01, 0.003)}
    groups: list[tuple[list[Any], float, dict[str, Any]]] = [
        ([], 0.0002, tolerances | ({"vegas": ["paper"]} if with_vegas else {})),
        (["full"], 0.001, {"full": []}),
    ]
    for base, precision, rows in groups:
        events = bundled_events(load(base))
        exact = densities(events, load([*base, _PLENTY, {"integrator": {"tolerance": precision, "seed": 1}}])).value
        for name, layers in rows.items():
            config = load([*base, *layers])
            seconds = []
            for _ in range(1 if name == "vegas" else 5):
                started = time.perf_counter()
                found = densities(events, config)
                seconds.append(time.perf_counter() - started)
            for column, true in exact.items():
                kept = true > LEAST
                gap = np.abs(found.value[column] - true)[kept]
                median, tail = np.quantile(gap / true[kept], [0.5, 0.95])
                print(
                    f"| {name} | {column} | {1e6 * min(seconds) / len(events):.0f} "
                    f"| {found.points[column].mean():,.0f} | {median:.2%} | {tail:.2%} "
                    f"| {np.mean(gap < found.error[column][kept]):.0%} "
                    f"| {np.mean(gap < 3 * found.error[column][kept]):.1%} |"
                )


def write_different_events(path: Path, layers: list[Any], size: int, examples: Sequence[Path] = EXAMPLES) -> None:
    """A table of the bundled events, each moved by more than the detector resolves."""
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
    print("| Model | Version | Weights with status 0 | Median error | 95th percentile | Off by 5% | 10% | 50% |")
    table = folder / "different.parquet"
    output = folder / "out.parquet"
    long_run = {"integrator": {"tolerance": 0.003, "seed": 1, "calls": {"signal": 500_000, "background": 500_000}}}
    with worker(ROOT, len(CORES)) as now, worker(last_release(folder), len(CORES)) as then:

        def scored(one: Any, layers: list[Any]) -> tuple[np.ndarray, np.ndarray]:
            one.run(table, output, layers, jobs=None)
            rows = pq.read_table(output)
            return np.stack([rows["w0"].to_numpy(), rows["w1"].to_numpy()]), rows["status"].to_numpy()

        for name, layers in (("default", []), ("full", ["full"])):
            write_different_events(table, layers, size // 5 if layers else size)
            exact = scored(now, [*layers, long_run])[0]
            for version, one in (("now", now), (LAST_RELEASE, then)):
                weights, status = scored(one, layers)
                kept = (exact > LEAST) & (status == 0)
                misses = np.abs(weights[kept] / exact[kept] - 1)
                quantiles = " | ".join(f"{value:.2%}" for value in np.quantile(misses, [0.5, 0.95]))
                counts = " | ".join(str((misses > limit).sum()) for limit in (0.05, 0.1, 0.5))
                print(f"| {name} | {version} | {len(misses):,} | {quantiles} | {counts} |", flush=True)
