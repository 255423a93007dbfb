"""Measures what smoothing does to templates of known shapes, and how `limit` slows with the uncertainties."""

import json
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from bbwwmem_cli.analysis.limit import statistics
from bbwwmem_cli.analysis.limit.model import Model, likelihood_of, read_model
from bbwwmem_cli.analysis.limit.progress import SILENT
from bbwwmem_cli.analysis.limit.shapes import choose
from bbwwmem_cli.analysis.results.samples import open_samples
from bbwwmem_cli.analysis.settings import read_analysis

from .processes import command

EDGES = np.arange(-1, 3.1, 0.5).tolist()
_BACKGROUND_EVENTS = 20_000

# Each gives the varied scores and the factor on the weights, from the scores and a source of random numbers.
Change = Callable[[np.ndarray, np.random.Generator], tuple[np.ndarray, np.ndarray | float]]
# For each shape, whether it is another sample, and its change.
SHAPES: dict[str, tuple[bool, Change]] = {
    "Another sample that is the same": (True, lambda scores, rng: (scores, 1.0)),
    "Another with 50% more in the last two bins": (True, lambda scores, rng: (scores, 1 + 0.5 * (scores > 2.5))),
    "Another with a slope of 5% a unit": (True, lambda scores, rng: (scores, np.exp(0.05 * scores))),
    "A shift of 0.05": (False, lambda scores, rng: (scores + rng.normal(0.05, 0.1, len(scores)), 1.0)),
    "A smearing by 0.3": (False, lambda scores, rng: (scores + rng.normal(0, 0.3, len(scores)), 1.0)),
}


def _write(path: Path, scores: np.ndarray, weights: np.ndarray | float, **more: np.ndarray) -> dict[str, object]:
    """Write a table whose weights are expected events, and return its entry in an analysis file."""
    columns = {"log_ratio": scores, "weight": np.broadcast_to(weights, scores.shape), "status": 0 * scores}
    pq.write_table(pa.table(columns | more), path)
    return {"files": path.name, "cross_section": 1, "sum_weights": 1}


def toy_model(folder: Path, shape: str, size: int, seed: int) -> Model:
    """Return an analysis whose background has this many simulated events, and one of SHAPES as its uncertainty."""
    rng = np.random.default_rng(seed)
    is_another_sample, change = SHAPES[shape]
    scores = rng.normal(0, 1.2, size)
    weight = _BACKGROUND_EVENTS / size
    if is_another_sample:
        varied, factor = change(rng.normal(0, 1.2, size), rng)
        varied_sample = _write(folder / "other.parquet", varied, weight * factor)
        background = _write(folder / "background.parquet", scores, weight) | {"variations": {"v": varied_sample}}
    else:
        varied = change(scores, rng)[0]
        background = _write(folder / "background.parquet", scores, weight, log_ratio_v=varied, status_v=0 * scores)
    signal_scores = np.random.default_rng(0).normal(2.5, 1, 5000)
    signal = _write(folder / "signal.parquet", signal_scores, 0.01) | {"signal": True}
    samples = {"hh": signal, "ttbar": background}
    settings = {"luminosity": 1, "binning": {"edges": EDGES}, "samples": samples}
    (folder / "toy.yaml").write_text(json.dumps(settings))
    analysis = read_analysis(str(folder / "toy.yaml"))
    opened = open_samples(analysis)
    shapes = choose(analysis, [sample.parts[0].results for sample in opened.values()])[0]
    return read_model(analysis, opened, shapes, SILENT)[0]


def ratios(model: Model) -> np.ndarray:
    """Return the background's varied yield over its nominal one, in each bin."""
    templates = model.binned["all"].samples["ttbar"]
    return np.asarray(templates.varied[0, 0] / templates.values)


def cost(model: Model, true_ratios: np.ndarray | None = None) -> float:
    """Return the fraction by which the shape raises the limit. With `true_ratios`, it is the true shape that does."""
    likelihood = likelihood_of(model)
    if true_ratios is not None:
        likelihood.odd[0, 1] = (true_ratios - 1) * likelihood.nominal[1]
        likelihood.even[:] = 0
    with_shape = statistics.limits(likelihood)[0]
    without_shape = statistics.limits(likelihood_of(model, ["Monte Carlo statistics"]))[0]
    return with_shape / without_shape - 1


def smoothing(folder: Path, size: int = 5000, toys: int = 200) -> None:
    """Print, for each of SHAPES, how near the raw and the smoothed templates come to the true one."""
    print("| Shape | Last two bins: true, smoothed | Error a bin: raw, smoothed | Its cost: true, raw, smoothed |")
    for shape in SHAPES:
        true = ratios(toy_model(folder, shape, 4_000_000, toys).unsmoothed())
        rows = []
        for seed in range(toys):
            model = toy_model(folder, shape, size, seed)
            both = model.unsmoothed(), model
            errors = [np.sqrt(np.mean((ratios(version) - true) ** 2)) for version in both]
            rows.append([ratios(model)[-2:].mean() - 1, *errors, cost(model, true), *map(cost, both)])
        means = zip(np.mean(rows, axis=0), np.std(rows, axis=0) / np.sqrt(toys), strict=True)
        cells = [f"{100 * mean:.1f} ± {100 * error:.1f}" for mean, error in means]
        print(f"| {shape} | {100 * (true[-2:].mean() - 1):.1f} | {' | '.join(cells)} |", flush=True)


def write_large_analysis(folder: Path, uncertainties: int, rows: int = 5000) -> Path:
    """Write 10 samples in 10 categories. Half of the uncertainties are pairs of shifts, and half pairs of weights."""
    rng = np.random.default_rng(0)
    samples = {}
    for index in range(10):
        scores = rng.normal(0 if index else 1.5, 1.5, rows)
        category = rng.integers(10, size=rows)
        columns: dict[str, np.ndarray] = {"category": category}
        for number in range(uncertainties):
            step = rng.normal(0, 0.02) + rng.normal(0, 0.05, rows)
            for side, sign in (("up", 1), ("down", -1)):
                name = f"u{number}_{side}"
                if number % 2:
                    columns[f"weight_{name}"] = (1 + sign * step * scores / 2) * (1.0 if index else 0.02)
                else:
                    moved = scores + sign * step + rng.normal(0, 0.02, rows)
                    columns[f"log_ratio_{name}"] = moved
                    columns[f"status_{name}"] = 0 * category
                    columns[f"category_{name}"] = category
        entry = _write(folder / f"s{index}.parquet", scores, 1.0 if index else 0.02, **columns)
        samples[f"s{index}"] = entry | ({"uncertainty": 0.1} if index else {"signal": True})
    categories = {f"c{index}": {"category": {"values": [index]}} for index in range(10)}
    (folder / "large.yaml").write_text(json.dumps({"luminosity": 1, "samples": samples, "categories": categories}))
    return folder / "large.yaml"


def many_uncertainties(folder: Path) -> None:
    """Print the time and the memory of `limit` as the number of uncertainties grows."""
    for count in (25, 100, 250):
        seconds, megabytes = command("limit", write_large_analysis(folder, count), "-o", folder / f"limit_{count}")
        print(f"| {count} uncertainties, {2 * count} variations | {seconds:.0f} s | {megabytes:.0f} MB |", flush=True)
