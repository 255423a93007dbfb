"""Measures this version's speed, and beside it the last release's."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow.parquet as pq
from inputs import EXAMPLES

from bbwwmem_cli.config.benchmarks import BENCHMARKS
from bbwwmem_cli.events.record import Status

from .processes import COPY_ENTRIES, LAST_RELEASE, ROOT, command, last_release, mixture, worker
from .shifts import SHIFTS

ROUNDS = 5
_WARM_UP_ENTRIES = 99


class Row(NamedTuple):
    """A row of the table: the settings to time, and on how many copies of the bundled entries."""

    layers: list[Any]
    copies: int
    base: str = "default"  # the row that its time is compared with
    is_in_last_release: bool = False
    only_tops: bool = False


_VARIED = {"variations": SHIFTS}
_COARSE = {"integrator.coarse_below": 0}
_MEANS = {"output.reconstruction": True}
_BENCHMARKS = {"signal.benchmarks": list(BENCHMARKS)[-20:]}
_MASSES = {"signal.resonances": np.geomspace(260, 1000, 20).round().tolist()}
ROWS = {
    "default": Row([], 60, is_in_last_release=True),
    "full": Row(["full"], 8, is_in_last_release=True),
    "delphes-cms": Row(["delphes-cms"], 4, is_in_last_release=True),
    "delphes-cms-pileup": Row(["delphes-cms-pileup"], 4, "full"),
    "48 shifts": Row([_VARIED], 20),
    "full, 48 shifts": Row(["full", _VARIED], 4, "full"),
    "reconstruction": Row([_MEANS], 60),
    "full, reconstruction": Row(["full", _MEANS], 8, "full"),
    "48 shifts, reconstruction": Row([_VARIED, _MEANS], 20, "48 shifts"),
    "full, 48 shifts, reconstruction": Row(["full", _VARIED, _MEANS], 4, "full, 48 shifts"),
    "20 benchmarks": Row([_BENCHMARKS], 30),
    "20 benchmarks, 20 masses, m_hh": Row([_BENCHMARKS, _MASSES, {"output.mass": True}], 15),
    "tt̄, full": Row(["full"], 6, "full", only_tops=True),
    "tt̄, full, coarse": Row(["full", _COARSE], 12, "tt̄, full", only_tops=True),
    "tt̄, full, 48 shifts": Row(["full", _VARIED], 3, "tt̄, full", only_tops=True),
    "tt̄, full, 48 shifts, coarse": Row(["full", _VARIED, _COARSE], 3, "tt̄, full", only_tops=True),
}


def compare(folder: Path) -> None:
    """Print the time of each of ROWS, from ROOT file to Parquet file, on one core."""
    output = folder / "out.parquet"
    seconds: dict[tuple[str, str], list[float]] = {}  # each round's time for an event, by row and version
    unfinished = {}
    with worker(ROOT) as now, worker(last_release(folder)) as then:
        # Round by round, so that the machine's noise does not fall on one row alone. The first one compiles.
        for is_timed in [False] + [True] * ROUNDS:
            for name, row in ROWS.items():
                workers = {"now": now, "then": then} if row.is_in_last_release else {"now": now}
                entries = row.copies * COPY_ENTRIES if is_timed else _WARM_UP_ENTRIES
                for version, scorer in workers.items():
                    events = mixture(folder, 60, row.only_tops)
                    taken = scorer.run(events, output, row.layers, entries=f":{entries}")
                    status = pq.read_table(output, columns=["status"])["status"].to_numpy()
                    unfinished[name, version] = np.mean(status == Status.TOLERANCE_NOT_REACHED)
                    if is_timed:
                        selected = (status != Status.NOT_SELECTED).sum()
                        seconds.setdefault((name, version), []).append(taken / selected)

    def ratio(above: tuple[str, str], below: tuple[str, str]) -> float:
        # Within each round, since the machine's speed drifts from one round to the next.
        return float(np.median(np.divide(seconds[above], seconds[below])))

    print(f"| Run | µs an event | Core-hours for 10⁸ | Time over that of | Status 1 | Speed-up over {LAST_RELEASE} |")
    for name, row in ROWS.items():
        new = (name, "now")
        seconds_an_event = float(np.median(seconds[new]))
        core_hours = 1e8 * seconds_an_event / 3600
        over_base = ratio(new, (row.base, "now"))
        speed_up = f"{ratio((name, 'then'), new):.2f} " if row.is_in_last_release else ""
        print(
            f"| {name} | {1e6 * seconds_an_event:.0f} | {core_hours:.1f} | {over_base:.2f} × {row.base} "
            f"| {unfinished[new]:.1%} | {speed_up}|"
        )


def start_up(folder: Path) -> None:
    """Print the time of `--help`, and of a small job without and with a cache of compiled code."""
    print(f"--help: {command('--help', best_of=3)[0]:.2f} s")
    for model in ("default", "full"):
        arguments = ["run", EXAMPLES[0], "-o", folder / "out.parquet", "-c", model]
        for cores in (1, 2):
            env = {"BBWWMEM_CACHE": str(folder / f"cache_{model}_{cores}")}
            seconds, _ = command(*arguments, env=env, cores=cores)
            print(f"{model} with no cache, on {cores} cores: {seconds:.1f} s")
        seconds, megabytes = command(*arguments, env=env, best_of=3)
        print(f"{model} with one: {seconds:.1f} s and {megabytes:.0f} MB")
