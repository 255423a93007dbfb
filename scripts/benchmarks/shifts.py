"""Many variations in one run: how right they are, and their memory."""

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

# Jet scales, smearings and MET scales, in the proportions of a real analysis.
_SIZES = np.linspace(0.05, 0.0025, 18).round(4).tolist()
SHIFTS: dict[str, Any] = {
    f"jes{index}_{side}": {"shift": {"jet_scale": 1 + sign * size}}
    for index, size in enumerate(_SIZES)
    for side, sign in (("up", 1), ("down", -1))
}
SHIFTS |= {f"jer{index}": {"shift": {"jet_smear": size}} for index, size in enumerate((0.05, 0.04, 0.02, 0.01))}
SHIFTS |= {
    f"met{index}_{side}": {"shift": {"met_scale": 1 + sign * size}}
    for index, size in enumerate((0.05, 0.03, 0.02, 0.01))
    for side, sign in (("up", 1), ("down", -1))
}
_LONG = {"integrator": {"tolerance": 0.003, "calls": {"signal": 500_000, "background": 500_000}}}


def changes() -> None:
    """Each bundled event's change in the score, against that between two long runs with no variations."""
    files = [
        uproot.open(path)["Delphes"].arrays(filter_name="/^(Event|Electron|Muon|Jet|MissingET)[.]/")
        for path in EXAMPLES
    ]
    entries = ak.concatenate(files)
    names = ("jes0_up", "jes0_down", "jer0", "met0_up")
    for model, score in (("default", "log_ratio"), ("full", "log_ratio_all")):
        found, nominal = (
            bbwwmem_cli.select_and_score(entries, [model, more], jobs=None) for more in ({"variations": SHIFTS}, _LONG)
        )
        for name in names:
            alone = bbwwmem_cli.select_and_score(entries, [model, _LONG, SHIFTS[name]], jobs=None)
            with np.errstate(invalid="ignore"):
                miss = np.abs(found[f"{score}_{name}"] - found[score] - alone[score] + nominal[score])
            miss = miss[np.isfinite(miss)]
            print(f"{model}, {name}: 95% of {len(miss)} are within {np.quantile(miss, 0.95):.3f}")


def misses(folder: Path, size: int) -> None:
    """Count the weights of top pairs under a shift that disagree with those of a separate run with that shift."""
    print("| Model | Weights | Off by 10% and five errors | Off by 20% and five errors |")
    variations = {name: SHIFTS[name] for name in ("jes0_up", "jes0_down", "jer0", "met0_up")}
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
                ours = followed[f"{column}_{name}"][kept]
                error = np.hypot(followed[f"{column}_err_{name}"], alone[f"{column}_err"])[kept]
                with np.errstate(divide="ignore"):
                    ratios.append(ours / alone[column][kept])
                    pulls.append((ours - alone[column][kept]) / error)
        offsets = np.abs(np.concatenate(ratios) - 1)
        significant = offsets[np.abs(np.concatenate(pulls)) > 5]
        print(f"| {model} | {len(offsets):,} | {np.sum(significant > 0.1)} | {np.sum(significant > 0.2)} |", flush=True)


def memory(folder: Path) -> None:
    (folder / "shifts.yaml").write_text(json.dumps({"variations": SHIFTS}))
    for model, copies in (("default", 40), ("default", 400), ("full", 10), ("full", 40)):
        flags = ["-c", model, "-c", folder / "shifts.yaml", "-o", folder / "out.parquet"]
        print(
            f"{model}, {copies * COPY:,} events: {command('run', mixture(folder, copies), *flags, cores=2)[1]:.0f} MB"
        )
