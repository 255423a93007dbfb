"""What `integrator.coarse_below: 0` does to the weights, the scores and the limit."""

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

_BOTH: list[list[Any]] = [["full", {"integrator.coarse_below": limit}] for limit in (None, 0)]


def weights(folder: Path, size: int) -> None:
    write_different_events(folder / "different.parquet", ["full"], size)
    fine, rough = (score(pq.read_table(folder / "different.parquet"), layers, jobs=None) for layers in _BOTH)
    is_rough = rough["status"] == Status.COARSE
    highest = np.nanmax(fine["log_ratio_all"][is_rough])
    print(f"{is_rough.sum():,} of {size:,} events are rough; their highest precise score is {highest:.2f}")
    for name in ("w0", "w1", "w_tw", "w_llbb"):
        kept = is_rough & (fine[name] > LEAST) & np.isfinite(rough[f"{name}_err"])
        gap = np.abs(rough[name] - fine[name])[kept]
        error = rough[f"{name}_err"][kept]
        median, tail = np.quantile(gap / fine[name][kept], [0.5, 0.95])
        print(
            f"{kept.sum():,} rough {name}: median error {median:.1%}, 95th percentile {tail:.0%}, "
            f"{np.mean(gap < error):.0%} within one stated error and {np.mean(gap < 3 * error):.1%} within three"
        )


def limits(folder: Path) -> None:
    """Of the bundled analysis."""
    examples = EXAMPLES[0].parent
    shutil.copy(examples / "analysis.yaml", folder)
    for layers in _BOTH:
        for name in ("hh", "ttbar_enriched", "tw", "llbb"):
            run(examples / f"example_{name}.root", folder / f"{name}_full.parquet", layers)
        command("limit", folder / "analysis.yaml", "-o", folder / "limit")
        found = json.loads((folder / "limit" / "summary.json").read_text())
        bare = found["without_systematics"]["expected_limit"]
        print(f"{layers[1]}: the limit is {found['expected_limit']:.3f}, or {bare:.3f} with no systematic error")


def effects(folder: Path, size: int) -> None:
    weights(folder, size // 5)
    limits(folder)
