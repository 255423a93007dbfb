"""The tables of docs/backgrounds.md, docs/signals.md and docs/limit.md.

    python scripts/analysis_tables.py FOLDER

The folder holds hh.root, ttbar.root, tw.root and llbb.root, their cross sections in fb.json, and x400.root and
x700.root.
"""

import json
import logging
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq
import uproot
from inputs import PROCESSES

import bbwwmem_cli
from bbwwmem_cli.analysis import limit, roc
from bbwwmem_cli.analysis.settings import read_analysis

EFFICIENCIES = np.array([0.2, 0.35, 0.5, 0.7])
MODELS: dict[str, tuple[list[Any], str]] = {
    "default": ([], "log_ratio"),
    "default with both": ([{"background.also": ["tw", "llbb"]}], "log_ratio_all"),
    "tuned": (["tuned"], "log_ratio"),
    "full": (["full"], "log_ratio_all"),
}
UNCERTAINTIES = {"ttbar": 0.05, "tw": 0.1, "llbb": 0.2}
M_LL = {"min": 12, "max": 76}


def analysis_of(model: str, samples: Path, folder: Path) -> dict[str, Any]:
    (layers, score), cross_sections = MODELS[model], json.loads((samples / "fb.json").read_text())
    listed = {}
    for name in PROCESSES:
        bbwwmem_cli.run(samples / f"{name}.root", result := folder / f"{model} {name}.parquet", layers)
        role = {"uncertainty": UNCERTAINTIES[name]} if name in UNCERTAINTIES else {"signal": True}
        listed[name] = {"files": str(result), "cross_section": cross_sections[name]} | role
    settings = {"luminosity": 3000, "luminosity_uncertainty": 0.01, "score": score, "ranges": {"m_ll": M_LL}}
    return settings | {"samples": listed}


def backgrounds(analysis: dict[str, Any], only_odd: bool) -> str:
    """In fb. The shipped models were fitted on even entries."""
    scores, weights = {}, {}
    for name, sample in analysis["samples"].items():
        rows, metadata = pq.read_table(sample["files"]).to_pandas(), pq.read_metadata(sample["files"]).metadata
        rows = rows[rows.m_ll.between(*M_LL.values()) & (rows.entry % 2 >= only_odd)]
        unit = (1 + only_odd) * sample["cross_section"] / json.loads(metadata[b"bbwwmem"])["sum_weights"]
        scores[name], weights[name] = rows[analysis["score"]].to_numpy(), unit * rows.weight.to_numpy()
    cuts = roc.Ranked(scores.pop("hh"), weights.pop("hh")).cuts_for(EFFICIENCIES)
    passed = (np.concatenate([weights[name][scores[name] >= cut] for name in scores]) for cut in cuts)
    return " | ".join(f"{one.sum():.3f} ± {np.sqrt(np.sum(one**2)):.3f}" for one in passed)


def limits(analysis: dict[str, Any], folder: Path) -> str:
    found = []
    for has_statistics in (True, False):
        (folder / "analysis.yaml").write_text(json.dumps(analysis | {"simulation_statistics": has_statistics}))
        found.append(limit.compute(read_analysis(str(folder / "analysis.yaml"))))
    return f"{found[0].with_errors.limit:.1f} | {found[1].with_errors.limit:.1f} | {found[1].without_errors.limit:.1f}"


def true_masses(path: Path) -> np.ndarray:
    """Of the last two Higgs bosons in each entry's record."""
    with uproot.open(path) as file:
        leaves = {leaf.name: leaf for leaf in file["Delphes"].itervalues(recursive=True)}
        is_higgs = leaves["Particle.PID"].array() == 25
        pt, eta, phi, mass = (
            leaves[f"Particle.{name}"].array()[is_higgs][:, -2:].to_numpy() for name in ("PT", "Eta", "Phi", "Mass")
        )
    momentum = pt * np.array([np.cos(phi), np.sin(phi), np.sinh(eta)], float)
    return np.sqrt(np.hypot(mass, pt * np.cosh(eta)).sum(axis=1) ** 2 - (momentum.sum(axis=2) ** 2).sum(axis=0))


def masses(samples: Path, folder: Path) -> None:
    print("| Sample | Model | Events | Median | Half-width | For m_bb over 30 GeV from 125 | Error/spread | Failures |")
    for name in ("hh", "x400", "x700"):
        truth = true_masses(samples / f"{name}.root")
        for model in ("default", "tuned"):
            bbwwmem_cli.run(
                samples / f"{name}.root", folder / "mass.parquet", [*MODELS[model][0], {"output.mass": True}]
            )
            rows = pq.read_table(folder / "mass.parquet").to_pandas()
            ratio = rows.m_hh / truth[rows.entry]
            widths = [
                (one.quantile(0.84) - one.quantile(0.16)) / 2
                for one in (ratio, ratio[abs(rows.m_bb - 125) > 30], np.log(ratio) / rows.m_hh_spread)
            ]
            cells = " | ".join(f"{value:.3f}" for value in (ratio.median(), *widths))
            print(f"| {name} | {model} | {len(rows)} | {cells} | {ratio.isna().sum()} |")


def main() -> None:
    logging.getLogger("bbwwmem").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as name:
        samples, folder = Path(sys.argv[1]), Path(name)
        analyses = {model: analysis_of(model, samples, folder) for model in MODELS}
        for only_odd in (False, True):
            for model, analysis in analyses.items():
                print(f"| {model}{', odd entries' * only_odd} | {backgrounds(analysis, only_odd)} |")
        window = {"ranges": {"m_ll": M_LL, "m_bb": {"min": 103, "max": 143}}, "binning": {"bins": 1}}
        print("| Model | All errors | Without the simulation's statistics | No systematic error |")
        for model, analysis in ({"m_bb window": analyses["default"] | window} | analyses).items():
            print(f"| {model} | {limits(analysis, folder)} |", flush=True)
        masses(samples, folder)


if __name__ == "__main__":
    main()
