"""Measures how right many variations in one run are, and their memory."""

import json
from pathlib import Path
from typing import Any

import awkward as ak
import numpy as np
import pyarrow.parquet as pq
import uproot
from inputs import EXAMPLES

import bbwwmem_cli
from bbwwmem_cli.config.loading import MODELS

from .accuracy import write_different_events
from .processes import COPY, command, mixture


def _shifts() -> dict[str, Any]:
    """Return 48 variations of jet scales, smearings and MET scales, in the proportions of a real analysis."""
    shifts = {}
    for index, size in enumerate(np.linspace(0.05, 0.0025, 18).round(4).tolist()):
        shifts[f"jes{index}_up"] = {"shift": {"jet_scale": 1 + size}}
        shifts[f"jes{index}_down"] = {"shift": {"jet_scale": 1 - size}}
    for index, size in enumerate((0.05, 0.04, 0.02, 0.01)):
        shifts[f"jer{index}"] = {"shift": {"jet_smear": size}}
    for index, size in enumerate((0.05, 0.03, 0.02, 0.01)):
        shifts[f"met{index}_up"] = {"shift": {"met_scale": 1 + size}}
        shifts[f"met{index}_down"] = {"shift": {"met_scale": 1 - size}}
    return shifts


SHIFTS = _shifts()
_LARGEST_SHIFTS = ("jes0_up", "jes0_down", "jer0", "met0_up")
_LONG = {"integrator": {"tolerance": 0.003, "calls": {"signal": 500_000, "background": 500_000}}}


def changes() -> None:
    """Compare each bundled event's change in the score with that between two long runs with no variations."""
    files = [
        uproot.open(path)["Delphes"].arrays(filter_name="/^(Event|Electron|Muon|Jet|MissingET)[.]/")
        for path in EXAMPLES
    ]
    entries = ak.concatenate(files)
    for model, score in (("default", "log_ratio"), ("full", "log_ratio_all")):
        followed = bbwwmem_cli.select_and_score(entries, [model, {"variations": SHIFTS}], jobs=None)
        nominal = bbwwmem_cli.select_and_score(entries, [model, _LONG], jobs=None)
        for name in _LARGEST_SHIFTS:
            alone = bbwwmem_cli.select_and_score(entries, [model, _LONG, SHIFTS[name]], jobs=None)
            with np.errstate(invalid="ignore"):
                miss = np.abs(followed[f"{score}_{name}"] - followed[score] - alone[score] + nominal[score])
            miss = miss[np.isfinite(miss)]
            print(f"{model}, {name}: 95% of {len(miss)} are within {np.quantile(miss, 0.95):.3f}")


def misses(folder: Path, size: int) -> None:
    """Count the weights of top pairs under a shift that disagree with those of a separate run with that shift."""
    print("| Model | Weights | Off by 10% and five errors | Off by 20% and five errors |")
    variations = {name: SHIFTS[name] for name in _LARGEST_SHIFTS}
    for model in MODELS:
        write_different_events(folder / "tops.parquet", [model], size // len(variations), EXAMPLES[1:])
        table = pq.read_table(folder / "tops.parquet")
        followed = bbwwmem_cli.score(table, [model, {"variations": variations}], jobs=None)
        ratios = []
        pulls = []
        for name, shift in variations.items():
            alone = bbwwmem_cli.score(table, [model, shift], jobs=None)
            for column in {"w0", "w1", "w_tw", "w_llbb"} & set(alone):
                kept = np.maximum(alone[column], followed[f"{column}_{name}"]) > 1e-300
                followed_weights = followed[f"{column}_{name}"][kept]
                error = np.hypot(followed[f"{column}_err_{name}"], alone[f"{column}_err"])[kept]
                with np.errstate(divide="ignore"):
                    ratios.append(followed_weights / alone[column][kept])
                    pulls.append((followed_weights - alone[column][kept]) / error)
        offsets = np.abs(np.concatenate(ratios) - 1)
        significant = offsets[np.abs(np.concatenate(pulls)) > 5]
        print(f"| {model} | {len(offsets):,} | {np.sum(significant > 0.1)} | {np.sum(significant > 0.2)} |", flush=True)


def memory(folder: Path) -> None:
    """Print the peak memory of runs with all the shifts."""
    (folder / "shifts.yaml").write_text(json.dumps({"variations": SHIFTS}))
    for model, copies in (("default", 40), ("default", 400), ("full", 10), ("full", 40)):
        flags = ["-c", model, "-c", folder / "shifts.yaml", "-o", folder / "out.parquet"]
        _, megabytes = command("run", mixture(folder, copies), *flags, cores=2)
        print(f"{model}, {copies * COPY:,} events: {megabytes:.0f} MB")
