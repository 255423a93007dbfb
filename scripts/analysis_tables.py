"""The tables of docs/limit.md and docs/signals.md, and the results from which the other scripts work.

    python scripts/analysis_tables.py SAMPLES WORK WHOLE_MODEL PLAIN_MODEL

SAMPLES holds a .root file for each process of its fb.json. WORK receives the results and their analysis files, and
what is there already is not scored again. PLAIN_MODEL is a calibration for the paper's model.
"""

import json
import logging
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq
import uproot
from inputs import cross_sections

import bbwwmem_cli
from bbwwmem_cli.analysis.limit import computing as limit
from bbwwmem_cli.analysis.limit import scan
from bbwwmem_cli.analysis.settings import read_analysis

UNCERTAINTIES = {"ttbar": 0.05, "tw": 0.1}  # 20% for the others
M_LL = {"min": 12, "max": 76}
_SETTINGS = {
    "selection.leptons": {"min_mass": 12, "max_mass": 76},
    "signal.kappa_lambda_scan": [-8, -7, -6, -5, -2, -1, 0, 2.45, 5, 8, 9, 10, 13, 14, 15, 16],
    "output": {"mass": True, "kinematics": True, "reweight": True},
    "integrator.tolerance": 0.03,
}
_PARABOLA = {"scan": "kappa_lambda", "kappa_lambda": {"parabola": [68.5624, -48.3673, 10.5635], "points": 30}}


def analysis_of(samples: Path, folder: Path, layers: list[Any], score: str) -> dict[str, Any]:
    folder.mkdir(parents=True, exist_ok=True)
    listed = {}
    for name, femtobarns in cross_sections(samples).items():
        result = (folder / f"{name}.parquet").resolve()
        bbwwmem_cli.run(samples / f"{name}.root", result, [*layers, _SETTINGS], skip_existing=True)
        role = {"signal": True} if name == "hh" else {"uncertainty": UNCERTAINTIES.get(name, 0.2)}
        listed[name] = {"files": str(result), "cross_section": femtobarns} | role
    analysis = {
        "luminosity": 3000,
        "luminosity_uncertainty": 0.01,
        "score": score,
        "ranges": {"m_ll": M_LL},
        "samples": listed,
    }
    (folder / "analysis.yaml").write_text(json.dumps(analysis))
    return analysis


def computed(analysis: dict[str, Any], folder: Path) -> limit.Limit:
    (folder / "tried.yaml").write_text(json.dumps(analysis))
    return limit.compute(read_analysis(str(folder / "tried.yaml")))


def limits(found: limit.Limit) -> str:
    cells = [found.without_errors.limit, found.without_mc_statistics.limit, found.with_errors.limit]
    return " | ".join(f"{one:.3g}" for one in cells) + " | " + " to ".join(f"{one:.3g}" for one in found.spread or ())


def true_masses(path: Path) -> np.ndarray:
    """Of the last two Higgs bosons in each entry's record."""
    with uproot.open(path) as file:
        leaves = {leaf.name: leaf for leaf in file["Delphes"].itervalues(recursive=True)}
        codes = leaves["Particle.PID"].array()
        pt, eta, phi, mass = (
            leaves[f"Particle.{name}"].array()[(codes == 25) | (codes == 35)][:, -2:].to_numpy()
            for name in ("PT", "Eta", "Phi", "Mass")
        )
    momentum = pt * np.array([np.cos(phi), np.sin(phi), np.sinh(eta)], float)
    return np.sqrt(np.hypot(mass, pt * np.cosh(eta)).sum(axis=1) ** 2 - (momentum.sum(axis=2) ** 2).sum(axis=0))


def masses(truth: np.ndarray, result: str) -> str:
    rows = pq.read_table(result).to_pandas()
    ratio = rows.m_hh / truth[rows.entry]
    spreads = ratio, ratio[abs(rows.m_bb - 125) > 30], np.log(ratio) / rows.m_hh_spread
    widths = [(one.quantile(0.84) - one.quantile(0.16)) / 2 for one in spreads]
    error = 1.25 * widths[0] / np.sqrt(len(rows))
    cells = " | ".join(f"{one:.2f}" for one in widths)
    return f"{ratio.median():.3f} ± {error:.3f} | {cells} | {ratio.isna().sum()} of {len(rows)}"


def main() -> None:
    logging.getLogger("bbwwmem").setLevel(logging.ERROR)
    samples = Path(sys.argv[1])
    work = Path(sys.argv[2])
    model = sys.argv[3]
    whole = analysis_of(samples, work / "whole", [model], "log_ratio_all")
    plain = analysis_of(samples, work / "plain", [sys.argv[4]], "log_ratio")
    window = {"ranges": {"m_ll": M_LL, "m_bb": {"min": 103, "max": 143}}, "binning": {"bins": 1}}
    analyses = {"m_bb window": whole | window, "default": plain, "against tt̄": whole | {"score": "log_ratio"}}
    analyses |= {f"{bins} bins": whole | {"binning": {"bins": bins}} for bins in (10, 15, 20, 25, 30)}
    print("| Method | No systematic error | Normalisations | MC statistics too | Another simulation |")
    for name, analysis in analyses.items():
        print(f"| {name} | {limits(computed(analysis, work))} |", flush=True)

    by_mass: dict[str, Any] = {"categories": {"light": {"m_hh": {"max": 420}}, "heavy": {"m_hh": {"min": 420}}}}
    own: dict[str, Any] = {"score_each_point": True}
    for name, more in {"one score": {}, "own scores": own, "m_hh": by_mass, "both": own | by_mass}.items():
        for has_statistics in (True, False):
            found = computed(whole | _PARABOLA | more | {"simulation_statistics": has_statistics}, work)
            interval = scan.compute(found.model).interval
            ends = np.round(np.array(interval, float), 2)
            print(f"| {name} | MC statistics: {has_statistics} | {found.with_errors.limit:.3g} | {ends} |", flush=True)

    print("| Model | Median | Half-width | For m_bb over 30 GeV from 125 | Pull width | Failures |")
    for name, analysis in (("default", plain), (model, whole)):
        print(f"| {name} | {masses(true_masses(samples / 'hh.root'), analysis['samples']['hh']['files'])} |")


if __name__ == "__main__":
    main()
