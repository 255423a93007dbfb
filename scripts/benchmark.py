"""Every figure of docs/performance.md, in about ten minutes. Linux only. Run it on a quiet machine.

python scripts/benchmark.py [--ten-million] [--full-record FILE]
"""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from inputs import EXAMPLES, bundled_events, write_mixture

from bbwwmem_cli.config.loading import load
from bbwwmem_cli.events.selection import select
from bbwwmem_cli.hypotheses.densities import densities, prepare
from bbwwmem_cli.io.files.locations import expand
from bbwwmem_cli.io.readers.opening import open_source
from bbwwmem_cli.io.results.arrow import as_batch
from bbwwmem_cli.io.results.writers import open_writer
from bbwwmem_cli.job.columns import output_schema
from bbwwmem_cli.job.pipeline import score_chunk

COPY, COPY_ENTRIES = 679, 1140  # the selected events and the entries in one copy of the bundled files
CORES = sorted(os.sched_getaffinity(0))
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}

# A child's peak memory starts at its parent's, so a small process stands between.
_MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def start(arguments: list[Any], cores: list[int], env: dict[str, str] | None = None) -> subprocess.Popen[str]:
    pinned = ["taskset", "-c", ",".join(map(str, cores)), sys.executable]
    line = [*pinned, "-S", "-c", _MEASURE, sys.executable, "-m", "bbwwmem_cli", *map(str, arguments)]
    return subprocess.Popen(line, stdout=subprocess.PIPE, text=True, env=os.environ | (env or {}))


def command(
    *arguments: Any, cores: int = 1, env: dict[str, str] | None = None, best_of: int = 1
) -> tuple[float, float]:
    """Seconds, and peak memory in MB."""
    results = []
    for _ in range(best_of):
        started = time.perf_counter()
        kilobytes = int(start(list(arguments), CORES[:cores], env).communicate()[0])
        results.append((time.perf_counter() - started, kilobytes / 1024))
    return min(results)


def whole_command(folder: Path, small: Path, large: Path) -> None:
    output = ["-o", folder / "out.parquet"]
    cold = command("run", EXAMPLES[0], *output, env={"BBWWMEM_CACHE": str(folder / "cache")})
    warm = command("run", EXAMPLES[0], *output, best_of=3)[0]
    print(f"Start-up: --help {command('--help', best_of=3)[0]:.2f} s; the example {warm:.1f} s, ", end="")
    print(f"and {cold[0]:.1f} s and {cold[1]:.0f} MB with no cache\n\nWhole command, start-up aside")
    command("run", EXAMPLES[0], *output, env=AVX2)
    scan = "signal.kappa_lambda_scan=" + str(list(range(-5, 15)))
    shifts = "variations={up: {shift.jet_scale: 1.02}, down: {shift.jet_scale: 0.98}}"
    rows: list[tuple[str, int, list[Any], dict[str, Any]]] = [
        ("one core", 150, [small], {}),
        ("one core", 1500, [large], {}),
        ("two cores", 1500, [large], {"cores": 2}),
        ("20 values of κ_λ", 150, [small, "--set", scan], {}),
        ("two variations", 150, [small, "--set", shifts], {}),
        ("-c tuned", 30, [small, "-c", "tuned", "--entries", f":{30 * COPY_ENTRIES}"], {}),
    ]
    rows += [("AVX2 only", 150, [small], {"env": AVX2})] if platform.machine() == "x86_64" else []
    # Round by round, so that a slow spell of the machine does not fall on one row alone.
    rounds = [[command("run", *arguments, *output, **options) for _, _, arguments, options in rows] for _ in range(3)]
    for (name, copies, _, _), results in zip(rows, zip(*rounds, strict=True), strict=True):
        events, (seconds, megabytes) = copies * COPY, min(results)
        rate, slowest = (events / (taken - warm) for taken in (seconds, max(results)[0]))
        print(f"  {name:<18}{events:>10,} events {rate:>8,.0f}/s (slowest round {slowest:,.0f}) {megabytes:5.0f} MB")


def stages(folder: Path, path: Path) -> None:
    config, clock = load(), time.perf_counter
    prepare(config, compiles=True)
    times = [clock()]
    with open_source(expand([path])[0], config) as source:
        chunks = list(source.chunks())
    times.append(clock())
    entries = sum(select(chunk.content, chunk.format, config).cut_flow["entries"] for chunk in chunks)
    times.append(clock())
    scored = [score_chunk(chunk, config) for chunk in chunks]
    times.append(clock())
    with open_writer(str(folder / "out.parquet"), schema := output_schema(config, {})) as writer:
        for one in scored:
            writer.write(as_batch(one.source, one.columns, schema))
        writer.finish({})
    reading, selecting, scoring, writing = np.diff([*times, clock()])
    parts = {
        "reading": reading,
        "selecting": selecting,
        "integrating": scoring - selecting,
        "writing": writing,
    }
    print("\nShares:", ", ".join(f"{name} {part / sum(parts.values()):.0%}" for name, part in parts.items()))
    print(f"Reading and selecting alone: {entries / (reading + selecting):,.0f} entries/s")


def integrators() -> None:
    print("\nIntegration alone; errors against a long run, for w0 and w1: median, 95th percentile, within 3 stated")
    plenty = {"integrator.calls": {"signal": 2_000_000, "background": 2_000_000}}
    default = {
        f"qmc, {t:g}": [{"integrator.tolerance": t}, plenty if t < 0.01 else {}]
        for t in (0.1, 0.03, 0.01, 0.003, 0.001)
    }
    groups: list[tuple[list[Any], float, dict[str, Any]]] = [
        ([], 0.0002, default | {"vegas": ["paper"]}),
        (["tuned"], 0.001, {"tuned, 0.01": []}),
    ]
    for base, precision, rows in groups:
        events = bundled_events(load(base))
        exact = densities(events, load([*base, plenty, {"integrator": {"tolerance": precision, "seed": 1}}])).value
        for name, layers in rows.items():
            config, seconds = load([*base, *layers]), []
            for _ in range(1 if name == "vegas" else 5):
                started, found = time.perf_counter(), densities(events, config)
                seconds.append(time.perf_counter() - started)
            line = f"  {name:<12}{len(events) / min(seconds):>9,.0f}/s {found.points.sum(axis=0).mean():>7,.0f} points"
            for value, error, true in zip(found.value, found.error, exact, strict=True):
                gap, error, true = (column[true > 1e-60] for column in (np.abs(value - true), error, true))
                median, tail = 100 * np.quantile(gap / true, [0.5, 0.95])
                line += f" |{median:6.2f}%{tail:7.2f}%{np.mean(gap < 3 * error):7.1%}"
            print(f"{line} | status 1: {np.mean(found.status == 1):.1%}")


def outliers() -> None:
    events, plenty = bundled_events(load()), {"tolerance": 0.002, "calls": {"signal": 300_000, "background": 300_000}}
    # A missed peak only ever lowers a weight, so the best of several long runs is the safest truth.
    exact = np.max(
        [densities(events, load([{"integrator": plenty | {"seed": 1000 + n}}])).value for n in range(5)], axis=0
    )
    runs = (densities(events, load([{"integrator.seed": seed}])) for seed in range(200))
    kept = exact > 1e-60
    misses = np.concatenate(
        [np.abs(run.value[kept] / exact[kept] - 1)[np.broadcast_to(run.status == 0, kept.shape)[kept]] for run in runs]
    )
    counts = ", ".join(f"{(misses > limit).sum()} by over {limit:.0%}" for limit in (0.05, 0.1, 0.5))
    print(f"Of {len(misses):,} weights with status 0, over 200 seeds, these are off: {counts}")


def full_record(path: str) -> None:
    config = load()
    with open_source(expand([path])[0], config) as source:
        before = Path("/proc/self/io").read_text().split()[1]
        entries = sum(map(len, source.chunks()))
        read = int(Path("/proc/self/io").read_text().split()[1]) - int(before)
    print(f"\n{Path(path).name}: {entries} entries take {read / Path(path).stat().st_size:.2%} of its bytes")


def ten_million(folder: Path, large: Path) -> None:
    started = time.perf_counter()
    for first in range(0, 10, 2):
        lines = [
            ["run", *[large] * 10, "--shard", f"{i}/10", "-o", folder / f"part{i}.parquet"] for i in (first, first + 1)
        ]
        for job in [start(line, [core]) for line, core in zip(lines, CORES * 2, strict=False)]:
            job.communicate()
    scoring = time.perf_counter() - started
    merging, megabytes = command("merge", folder / "part?.parquet", "-o", folder / "all.parquet")
    size = (folder / "all.parquet").stat().st_size / 1e6
    print(f"\n{15000 * COPY:,} events in 10 shards, two at a time: {scoring:.0f} s; ", end="")
    print(f"merged in {merging:.0f} s and {megabytes:.0f} MB to {size:.0f} MB of Parquet")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ten-million", action="store_true", help="also time a sharded job of that size")
    parser.add_argument("--full-record", metavar="FILE", help="a Delphes file with every branch")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        small, large = folder / "small.root", folder / "large.root"
        write_mixture(small, 150)
        write_mixture(large, 1500)
        stages(folder, small)
        whole_command(folder, small, large)
        integrators()
        outliers()
        if options.full_record:
            full_record(options.full_record)
        if options.ten_million:
            ten_million(folder, large)


if __name__ == "__main__":
    main()
