"""This version's speed, and beside it the last release's."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow.parquet as pq
from inputs import EXAMPLES

from bbwwmem_cli.config.benchmarks import BENCHMARKS

from .processes import COPY_ENTRIES, LAST_RELEASE, ROOT, command, last_release, mixture, worker
from .shifts import SHIFTS

ROUNDS = 5


class Row(NamedTuple):
    layers: list[Any]
    copies: int
    base: str = "default"  # the row that its time is compared with
    is_in_last_release: bool = False
    only_tops: bool = False


_VARIED = {"variations": SHIFTS}
_COARSE = {"integrator.coarse_below": 0}
_BENCHMARKS = {"signal.benchmarks": list(BENCHMARKS)[-20:]}
_MASSES = {"signal.resonances": np.geomspace(260, 1000, 20).round().tolist()}
ROWS = {
    "default": Row([], 60, is_in_last_release=True),
    "tuned": Row(["tuned"], 8, is_in_last_release=True),
    "full": Row(["full"], 8, is_in_last_release=True),
    "delphes-cms-pileup": Row(["delphes-cms-pileup"], 4, "full"),
    "48 shifts": Row([_VARIED], 20),
    "full, 48 shifts": Row(["full", _VARIED], 4, "full"),
    "20 benchmarks": Row([_BENCHMARKS], 30),
    "20 benchmarks, 20 masses, m_hh": Row([_BENCHMARKS, _MASSES, {"output.mass": True}], 15),
    "tt̄, full": Row(["full"], 6, "full", only_tops=True),
    "tt̄, full, coarse": Row(["full", _COARSE], 12, "tt̄, full", only_tops=True),
    "tt̄, full, 48 shifts": Row(["full", _VARIED], 3, "tt̄, full", only_tops=True),
    "tt̄, full, 48 shifts, coarse": Row(["full", _VARIED, _COARSE], 3, "tt̄, full", only_tops=True),
}


def compare(folder: Path) -> None:
    """From ROOT file to Parquet file, on one core."""
    output = folder / "out.parquet"
    seconds = dict[tuple[str, str], list[float]]()
    unfinished = {}
    with worker(ROOT) as now, worker(last_release(folder)) as then:
        # Round by round, so that the machine's noise does not fall on one row alone. The first one compiles.
        for is_timed in [False] + [True] * ROUNDS:
            for name, row in ROWS.items():
                for version, one in (("now", now), ("then", then))[: 1 + row.is_in_last_release]:
                    events = mixture(folder, 60, row.only_tops)
                    taken = one.run(
                        events, output, row.layers, entries=f":{row.copies * COPY_ENTRIES if is_timed else 99}"
                    )
                    status = pq.read_table(output, columns=["status"])["status"].to_numpy()
                    unfinished[name, version] = np.mean(status == 1)
                    if is_timed:
                        seconds.setdefault((name, version), []).append(taken / (status != 4).sum())

    def ratio(above: tuple[str, str], below: tuple[str, str]) -> float:
        # Within each round, since the machine's speed drifts from one round to the next.
        return float(np.median(np.divide(seconds[above], seconds[below])))

    print(f"| Run | µs an event | Core-hours for 10⁸ | Time over that of | Status 1 | Speed-up over {LAST_RELEASE} |")
    for name, row in ROWS.items():
        new = (name, "now")
        each = float(np.median(seconds[name, "now"]))
        line = (
            f"| {name} | {1e6 * each:.0f} | {1e8 * each / 3600:.1f} | {ratio(new, (row.base, 'now')):.2f} × {row.base} "
        )
        print(
            f"{line}| {unfinished[new]:.1%} |", f"{ratio((name, 'then'), new):.2f} |" if row.is_in_last_release else "|"
        )


def start_up(folder: Path) -> None:
    print(f"--help: {command('--help', best_of=3)[0]:.2f} s")
    for model in ("default", "full"):
        arguments = ["run", EXAMPLES[0], "-o", folder / "out.parquet", "-c", model]
        for cores in (1, 2):
            env = {"BBWWMEM_CACHE": str(folder / f"cache_{model}_{cores}")}
            print(f"{model} with no cache, on {cores} cores: {command(*arguments, env=env, cores=cores)[0]:.1f} s")
        print("{} with one: {:.1f} s and {:.0f} MB".format(model, *command(*arguments, env=env, best_of=3)))
