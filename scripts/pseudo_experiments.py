"""Whether the observed limit covers, and whether the fitted μ is unbiased with honest errors.

    python scripts/pseudo_experiments.py [--experiments N] [--seed N]

The model has a signal region, two control regions, two free rates, a shared normalisation, a shape and Monte Carlo
statistics. Each experiment draws the true value of every uncertainty from its constraint, and then Poisson counts.
"""

import argparse
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import yaml

from bbwwmem_cli.analysis.limit import shapes, statistics
from bbwwmem_cli.analysis.limit.best_fit import estimates
from bbwwmem_cli.analysis.limit.likelihood import Likelihood
from bbwwmem_cli.analysis.limit.model import likelihood_of, read_model
from bbwwmem_cli.analysis.limit.observed import observe
from bbwwmem_cli.analysis.limit.progress import SILENT
from bbwwmem_cli.analysis.results.samples import open_samples
from bbwwmem_cli.analysis.settings import read_analysis

TRUE_RATES = {"free_ttbar": 1.2, "free_dy": 0.8}
_SIMULATED_EVENTS = 20_000
# Each sample's expected events, its mean score, and its shares of the signal, top and Drell-Yan regions.
_SAMPLES = {
    "hh": (20.0, 2.0, [0.98, 0.01, 0.01]),
    "ttbar": (6000.0, -1.0, [0.4, 0.55, 0.05]),
    "dy": (2000.0, -0.5, [0.2, 0.05, 0.75]),
    "tw": (300.0, 0.0, [0.5, 0.45, 0.05]),
}
_SETTINGS: dict[str, dict[str, object]] = {
    "hh": {"signal": True, "uncertainties": {"leptons": 0.05}},
    "ttbar": {"free": True},
    "dy": {"free": True},
    "tw": {"uncertainty": 0.2, "uncertainties": {"leptons": 0.05}},
}


def model_likelihood(folder: Path) -> Likelihood:
    """Write the samples and the analysis file into a folder, and return their likelihood."""
    rng = np.random.default_rng(0)
    samples = {}
    for name, (events, mean, shares) in _SAMPLES.items():
        scores = rng.normal(mean, 1.5, _SIMULATED_EVENTS)
        weights = np.full(_SIMULATED_EVENTS, events / _SIMULATED_EVENTS)
        columns = {
            "log_ratio": scores,
            "status": np.zeros(_SIMULATED_EVENTS),
            "region": rng.choice(3, _SIMULATED_EVENTS, p=shares),
            "weight": weights,
            "weight_slope_up": weights * (1 + 0.02 * scores),
            "weight_slope_down": weights * (1 - 0.02 * scores),
        }
        pyarrow.csv.write_csv(pa.table(columns), folder / f"{name}.csv")
        samples[name] = {"files": f"{name}.csv", "cross_section": 1, "sum_weights": 1} | _SETTINGS[name]
    categories = {
        "signal": {"region": {"values": 0}, "binning": {"edges": [-1, 0, 1, 2, 3]}},
        "top": {"region": {"values": 1}, "binning": {"bins": 1}},
        "drell_yan": {"region": {"values": 2}, "binning": {"bins": 1}},
    }
    path = folder / "analysis.yaml"
    path.write_text(yaml.safe_dump({"luminosity": 1, "categories": categories, "samples": samples}))
    analysis = read_analysis(str(path))
    opened = open_samples(analysis)
    chosen_shapes, _ = shapes.choose(analysis, [sample.parts[0].results for sample in opened.values()])
    model, _ = read_model(analysis, opened, chosen_shapes, SILENT)
    return likelihood_of(model)


def drawn_data(likelihood: Likelihood, strength: float, rng: np.random.Generator) -> np.ndarray:
    """Return the counts of one experiment."""
    pulls = rng.normal(size=len(likelihood.parameters))
    for name, rate in TRUE_RATES.items():
        pulls[likelihood.parameters.index(name)] = rate - 1
    no_data = np.full(likelihood.nominal.shape[1], np.nan)
    yields = likelihood.roles @ likelihood.prediction(pulls, strength, no_data).yields
    gammas = rng.normal(1, np.sqrt(likelihood.relative_variances))
    return rng.poisson([1, strength] @ (gammas * yields)).astype(float)


@dataclass(frozen=True)
class Outcomes:
    """One value for each experiment."""

    limits: np.ndarray
    strengths: np.ndarray
    errors: np.ndarray


def experiments(likelihood: Likelihood, strength: float, count: int, rng: np.random.Generator) -> Outcomes:
    """Return the limits and the fits of this many experiments, in which the signal has this strength."""
    rows = []
    for _ in range(count):
        data = drawn_data(likelihood, strength, rng)
        observed = observe(likelihood, data)
        rows.append([observed.limit, *estimates(likelihood, data, observed.best).strength])
    return Outcomes(*np.transpose(rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--experiments", type=int, default=500, help="for each true μ")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        likelihood = model_likelihood(Path(folder))
    (expected_limit,) = statistics.limits(likelihood)
    print(f"The expected limit is {expected_limit:.2f}.\n")
    print("| True μ | Limit above it (%) | Mean fitted μ | Width of the pulls | Within one error (%) |")
    print("|---|---|---|---|---|")
    rng = np.random.default_rng(options.seed)
    count = options.experiments

    def percent(is_true: np.ndarray) -> str:
        share = is_true.mean()
        return f"{100 * share:.1f} ± {100 * np.sqrt(share * (1 - share) / count):.1f}"

    for strength in (0.0, 2.0, 5.0):
        outcomes = experiments(likelihood, strength, count, rng)
        pulls = (outcomes.strengths - strength) / outcomes.errors
        cells = [
            f"{strength:g}",
            percent(outcomes.limits >= strength),
            f"{outcomes.strengths.mean():.2f} ± {outcomes.strengths.std() / np.sqrt(count):.2f}",
            f"{pulls.std():.2f} ± {pulls.std() / np.sqrt(2 * count):.2f}",
            percent(np.abs(pulls) < 1),
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
