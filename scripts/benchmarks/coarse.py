"""Measures what `integrator.coarse_below: 0` does to the weights, the scores and the limit."""

import json
import shutil
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq
from inputs import EXAMPLES

from bbwwmem_cli import run, score
from bbwwmem_cli.events.record import Status

from .accuracy import LEAST, write_different_events
from .processes import command

_PRECISE: list[Any] = ["full", {"integrator.coarse_below": None}]
_COARSE: list[Any] = ["full", {"integrator.coarse_below": 0}]


def weights(folder: Path, size: int) -> None:
    """Print how far the coarse weights are from the precise ones."""
    write_different_events(folder / "different.parquet", ["full"], size)
    table = pq.read_table(folder / "different.parquet")
    precise = score(table, _PRECISE, jobs=None)
    coarse = score(table, _COARSE, jobs=None)
    is_coarse = coarse["status"] == Status.COARSE
    highest = np.nanmax(precise["log_ratio_all"][is_coarse])
    print(f"{is_coarse.sum():,} of {size:,} events are coarse; their highest precise score is {highest:.2f}")
    for name in ("w0", "w1", "w_tw", "w_llbb"):
        kept = is_coarse & (precise[name] > LEAST) & np.isfinite(coarse[f"{name}_err"])
        gap = np.abs(coarse[name] - precise[name])[kept]
        error = coarse[f"{name}_err"][kept]
        median, tail = np.quantile(gap / precise[name][kept], [0.5, 0.95])
        print(
            f"{kept.sum():,} coarse {name}: median error {median:.1%}, 95th percentile {tail:.0%}, "
            f"{np.mean(gap < error):.0%} within one stated error and {np.mean(gap < 3 * error):.1%} within three"
        )


def limits(folder: Path) -> None:
    """Print the limit of the bundled analysis, without and with coarse weights."""
    examples = EXAMPLES[0].parent
    shutil.copy(examples / "analysis.yaml", folder)
    for layers in (_PRECISE, _COARSE):
        for name in ("hh", "ttbar_enriched", "tw", "llbb"):
            run(examples / f"example_{name}.root", folder / f"{name}_full.parquet", layers)
        command("limit", folder / "analysis.yaml", "-o", folder / "limit")
        summary = json.loads((folder / "limit" / "summary.json").read_text())
        bare = summary["without_systematics"]["expected_limit"]
        print(f"{layers[1]}: the limit is {summary['expected_limit']:.3f}, or {bare:.3f} with no systematic error")


def effects(folder: Path, size: int) -> None:
    """Print the effect on the weights, and then that on the limit."""
    weights(folder, size // 5)
    limits(folder)
