"""This version's speed beside the first release's."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow.parquet as pq
from inputs import EXAMPLES

from bbwwmem_cli.config.benchmarks import BENCHMARKS

from .processes import COPY, COPY_ENTRIES, ROOT, command, first_release, mixture, worker

ROUNDS = 9


class Row(NamedTuple):
    layers: list[Any]
    copies: int
    is_in_first_release: bool = True


_SHIFTS = {"up": {"shift.jet_scale": 1.02}, "down": {"shift.jet_scale": 0.98}}
_BENCHMARKS = {"signal.benchmarks": list(BENCHMARKS)[-20:]}
_MASSES = {"signal.resonances": np.geomspace(260, 1000, 20).round().tolist()}
ROWS = {
    "default": Row([], 60),
    "σ_ρ = 12": Row([{"transfer.recoil.sigma": 12}], 30),
    "σ_ρ = 5, k = 0.5": Row([{"transfer": {"recoil.sigma": 5, "jet.k": 0.5}}], 20),
    "tuned": Row(["tuned"], 10),
    "full": Row(["full"], 10, False),
    "two variations": Row([{"variations": _SHIFTS}], 30),
    "20 values of κ_λ": Row([{"signal.kappa_lambda_scan": list(range(-5, 15))}], 60),
    "20 benchmarks": Row([_BENCHMARKS], 60, False),
    "m_hh": Row([{"output.mass": True}], 60, False),
    "20 benchmarks, 20 masses, m_hh": Row([_BENCHMARKS, _MASSES, {"output.mass": True}], 30, False),
}


def compare(folder: Path) -> None:
    """From ROOT file to Parquet file, on one core."""
    events, output = mixture(folder, 60), folder / "out.parquet"
    seconds: dict[tuple[str, str], list[float]] = {}
    unfinished = {}
    with worker(ROOT) as now, worker(first_release(folder)) as then:
        # Round by round, so that the machine's noise does not fall on one row alone. The first one compiles.
        for is_timed in [False] + [True] * ROUNDS:
            for name, row in ROWS.items():
                for version, one in (("now", now), ("then", then))[: 1 + row.is_in_first_release]:
                    taken = one.run(events, output, row.layers, entries=f":{row.copies * COPY_ENTRIES}")
                    unfinished[name, version] = np.mean(pq.read_table(output)["status"].to_numpy() == 1)
                    if is_timed:
                        seconds.setdefault((name, version), []).append(taken / (row.copies * COPY))

    def ratio(above: tuple[str, str], below: tuple[str, str]) -> float:
        # Within each round, since the machine's speed drifts from one round to the next.
        return float(np.median(np.divide(seconds[above], seconds[below])))

    print("| Run | µs an event | Time over the default's | Status 1 | Speed-up over 1.0.0 | Status 1 in 1.0.0 |")
    for name, row in ROWS.items():
        new, old = (name, "now"), (name, "then")
        line = f"| {name} | {1e6 * np.median(seconds[new]):.0f} | {ratio(new, ('default', 'now')):.2f} "
        line += f"| {unfinished[new]:.1%} |"
        print(line + (f" {ratio(old, new):.2f} | {unfinished[old]:.1%} |" if row.is_in_first_release else " | |"))


def start_up(folder: Path) -> None:
    print(f"--help: {command('--help', best_of=3)[0]:.2f} s")
    for name, source, flags in (("1.0.0", first_release(folder), []), ("now", ROOT, []), ("full", ROOT, ["-cfull"])):
        arguments = ["run", EXAMPLES[0], "-o", folder / "out.parquet", *flags]
        env = {"BBWWMEM_CACHE": str(folder / f"cache_{name}")}
        cold, warm = (command(*arguments, source=source, env=env, best_of=runs) for runs in (1, 3))
        print(f"{name}: {warm[0]:.1f} s and {warm[1]:.0f} MB; with no cache {cold[0]:.1f} s and {cold[1]:.0f} MB")
