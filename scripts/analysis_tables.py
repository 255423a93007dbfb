"""The tables of docs/limit.md and docs/signals.md, and the results from which the other scripts work.

    python scripts/analysis_tables.py SAMPLES WORK WHOLE_MODEL PLAIN_MODEL

SAMPLES holds a .root file for each process of its fb.json. WORK receives the results and their analysis files, and
what is there already is not scored again. PLAIN_MODEL is a calibration for the paper's model.
"""

import json
import logging
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq
import uproot
from inputs import cross_sections

import bbwwmem_cli
from bbwwmem_cli.analysis.drawing.page import text_table
from bbwwmem_cli.analysis.limit import computing as limit
from bbwwmem_cli.analysis.limit import scan, statistics
from bbwwmem_cli.analysis.limit.model import Model, likelihood_of
from bbwwmem_cli.analysis.limit.output import advice
from bbwwmem_cli.analysis.limit.tallies import GROUPS
from bbwwmem_cli.analysis.settings import read_analysis

UNCERTAINTIES = {"ttbar": 0.05, "tw": 0.1}
_DEFAULT_UNCERTAINTY = 0.2
_MEDIAN_OVER_MEAN_ERROR = 1.25  # √(π/2), for a normal distribution
M_LL = {"min": 12, "max": 76}
_SETTINGS = {
    "selection.leptons": {"min_mass": 12, "max_mass": 76},
    "signal.kappa_lambda_scan": [-8, -7, -6, -5, -2, -1, 0, 2.45, 5, 8, 9, 10, 13, 14, 15, 16],
    "output": {"mass": True, "kinematics": True, "reweight": True},
    "integrator.tolerance": 0.03,
}
_PARABOLA = {"scan": "kappa_lambda", "kappa_lambda": {"parabola": [68.5624, -48.3673, 10.5635], "points": 30}}


def analysis_of(samples: Path, folder: Path, layers: list[Any], score: str) -> dict[str, Any]:
    """Score the samples into the folder, write their analysis file there, and return what it holds."""
    folder.mkdir(parents=True, exist_ok=True)
    listed = {}
    for name, femtobarns in cross_sections(samples).items():
        result = (folder / f"{name}.parquet").resolve()
        bbwwmem_cli.run(samples / f"{name}.root", result, [*layers, _SETTINGS], skip_existing=True)
        role = {"signal": True} if name == "hh" else {"uncertainty": UNCERTAINTIES.get(name, _DEFAULT_UNCERTAINTY)}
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
    """Return the limit of an analysis, whose file is written into the folder on the way."""
    (folder / "tried.yaml").write_text(json.dumps(analysis))
    return limit.compute(read_analysis(str(folder / "tried.yaml")))


def limits(result: limit.Limit) -> str:
    """Return a table's cells: the limit as the errors are added, and its range over other simulations."""
    values = [result.without_errors.limit, result.without_mc_statistics.limit, result.with_errors.limit]
    cells = [f"{value:.3g}" for value in values]
    spread = " to ".join(f"{end:.3g}" for end in result.spread or ())
    return " | ".join([*cells, spread])


def true_masses(path: Path) -> np.ndarray:
    """Return the mass of the last two Higgs bosons in each entry's record."""
    with uproot.open(path) as file:
        leaves = {leaf.name: leaf for leaf in file["Delphes"].itervalues(recursive=True)}
        codes = leaves["Particle.PID"].array()
        is_higgs = (codes == 25) | (codes == 35)

        def of_the_pair(leaf: str) -> np.ndarray:
            return leaves[f"Particle.{leaf}"].array()[is_higgs][:, -2:].to_numpy()

        pt = of_the_pair("PT")
        eta = of_the_pair("Eta")
        phi = of_the_pair("Phi")
        mass = of_the_pair("Mass")
    momenta = pt * np.array([np.cos(phi), np.sin(phi), np.sinh(eta)], float)
    pair_momentum = momenta.sum(axis=2)
    pair_energy = np.hypot(mass, pt * np.cosh(eta)).sum(axis=1)
    return np.sqrt(pair_energy**2 - (pair_momentum**2).sum(axis=0))


def _half_width(values: Any) -> float:
    """Return half of the central 68% interval of a pandas series."""
    return (values.quantile(0.84) - values.quantile(0.16)) / 2


def masses(truth: np.ndarray, result: str) -> str:
    """Return a table's cells that say how near a result's m_hh comes to the true masses."""
    rows = pq.read_table(result).to_pandas()
    ratio = rows.m_hh / truth[rows.entry]
    ratio_off_peak = ratio[abs(rows.m_bb - 125) > 30]
    pull = np.log(ratio) / rows.m_hh_spread
    widths = [_half_width(ratio), _half_width(ratio_off_peak), _half_width(pull)]
    error = _MEDIAN_OVER_MEAN_ERROR * widths[0] / np.sqrt(len(rows))
    cells = " | ".join(f"{width:.2f}" for width in widths)
    return f"{ratio.median():.3f} ± {error:.3f} | {cells} | {ratio.isna().sum()} of {len(rows)}"


def print_limits(whole: dict[str, Any], plain: dict[str, Any], work: Path) -> None:
    """Print the limit from a window in m_bb, from each score, and with each number of bins."""
    window = {"ranges": {"m_ll": M_LL, "m_bb": {"min": 103, "max": 143}}, "binning": {"bins": 1}}
    analyses = {"m_bb window": whole | window, "default": plain, "against tt̄": whole | {"score": "log_ratio"}}
    for bins in (10, 15, 20, 25, 30):
        analyses[f"{bins} bins"] = whole | {"binning": {"bins": bins}}
    print("| Method | No systematic error | Normalisations | MC statistics too | Another simulation |")
    for name, analysis in analyses.items():
        print(f"| {name} | {limits(computed(analysis, work))} |", flush=True)


def _quarter(model: Model, rng: np.random.Generator, scale: float) -> Model:
    """Return the model with a random quarter of each sample's events, which are taken for `scale` times as many."""
    tallies = {}
    for name, of_sample in model.tallies.items():
        factors = 4.0 * (rng.permutation(GROUPS) < GROUPS // 4)[:, None]
        tally = of_sample["all"]
        variances = factors**2 * tally.variances
        kept = replace(tally, values=factors * tally.values, variances=variances, lightest=4 * tally.lightest)
        tallies[name] = {"all": kept.enlarged(scale)}
    return model.with_tallies(tallies)


def print_projections(whole: dict[str, Any], work: Path) -> None:
    """Print what to simulate, and how well quarters of the samples foretell the limit of the whole."""
    result = computed(whole, work)
    assert result.projection is not None
    for table in (advice.source_table(result.projection), advice.projected_table(result.projection)):
        print("\n".join(text_table(table)))
    samples = whole["samples"] | {"ttbar": whole["samples"]["ttbar"] | {"simulation_scale": 100}}
    print(f"100 times the tt̄ alone: {computed(whole | {'samples': samples}, work).with_errors.limit:.3g}")
    rng = np.random.default_rng(0)
    afresh = []
    in_same_bins = []
    for _ in range(200):
        afresh += statistics.limits(likelihood_of(_quarter(result.model, rng, 4)))
        small = likelihood_of(_quarter(result.model, rng, 1))
        in_same_bins += statistics.limits(replace(small, relative_variances=small.relative_variances / 4))
    for name, values in (("binned afresh", afresh), ("in the same bins", in_same_bins)):
        print(f"From a quarter, {name}: {np.quantile(values, [0.16, 0.5, 0.84]).round(1)}", flush=True)


def print_scans(whole: dict[str, Any], work: Path) -> None:
    """Print the interval of κ_λ, with and without a score for each point and categories of m_hh."""
    by_mass: dict[str, Any] = {"categories": {"light": {"m_hh": {"max": 420}}, "heavy": {"m_hh": {"min": 420}}}}
    each_point: dict[str, Any] = {"score_each_point": True}
    methods = {"one score": {}, "own scores": each_point, "m_hh": by_mass, "both": each_point | by_mass}
    for name, changes in methods.items():
        for has_statistics in (True, False):
            result = computed(whole | _PARABOLA | changes | {"simulation_statistics": has_statistics}, work)
            interval = scan.compute(result.model).interval
            ends = np.round(np.array(interval, float), 2)
            print(f"| {name} | MC statistics: {has_statistics} | {result.with_errors.limit:.3g} | {ends} |", flush=True)


def main() -> None:
    logging.getLogger("bbwwmem").setLevel(logging.ERROR)
    samples = Path(sys.argv[1])
    work = Path(sys.argv[2])
    whole_model = sys.argv[3]
    plain_model = sys.argv[4]
    whole = analysis_of(samples, work / "whole", [whole_model], "log_ratio_all")
    plain = analysis_of(samples, work / "plain", [plain_model], "log_ratio")
    print_limits(whole, plain, work)
    print_projections(whole, work)
    print_scans(whole, work)

    print("| Model | Median | Half-width | For m_bb over 30 GeV from 125 | Pull width | Failures |")
    truth = true_masses(samples / "hh.root")
    for name, analysis in (("default", plain), (whole_model, whole)):
        signal_result = analysis["samples"]["hh"]["files"]
        print(f"| {name} | {masses(truth, signal_result)} |")


if __name__ == "__main__":
    main()
