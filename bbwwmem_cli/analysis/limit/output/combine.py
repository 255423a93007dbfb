"""ROOT histograms and a datacard for CMS Combine.

Combine interpolates shapes, and treats the Monte Carlo statistics, a little differently from pyhf. So its limit is a
few percent from ours.
"""

import re
from dataclasses import replace

import numpy as np

from ..likelihood import counts_signal_statistics, free_parameter, normalisations
from ..model import Model
from ..shapes import Shape
from ..tallies import Counts
from ..templates import BinnedCategory, Templates
from .histogram_file import histogram_file
from .workspace import free_rate_ranges, observations

HISTOGRAMS = "histograms.root"
_LEAST_SHARE = 1e-6  # Combine refuses a varied histogram with nothing in it
_LONGEST_NAME = 100


def plain_names(shapes: list[Shape]) -> list[str]:
    """Return a different name of letters, digits and _ for each shape. A user's column may have any characters."""
    taken = {shape.name for shape in shapes}
    names = []
    for shape in shapes:
        name = re.sub(r"\W+", "_", shape.name, flags=re.ASCII)[:_LONGEST_NAME]
        while name != shape.name and name in taken:
            name += "_"
        taken.add(name)
        names.append(name)
    return names


def _for_combine(category: BinnedCategory, has_signal_statistics: bool) -> dict[str, Templates]:
    """Return the templates in a form that Combine reads as our model.

    It drops a process that has no nominal yield, so that one's changes go to the largest process of its kind. It takes
    the Monte Carlo statistics from the histograms, so a signal whose statistics we leave out must have none.
    """
    samples = dict(category.samples)
    for alike in (category.signals, category.backgrounds):
        host = max(alike, key=lambda name: category.samples[name].values.sum())
        for name, templates in alike.items():
            if not templates.values.any():
                samples[host] = replace(samples[host], varied=samples[host].varied + templates.varied)
                samples[name] = replace(templates, varied=0 * templates.varied)
    if not has_signal_statistics:
        for name in category.signals:
            values = samples[name].values
            samples[name] = replace(samples[name], counts=Counts(values, variances=0 * values))
    return samples


def _histograms(model: Model, processes: dict[str, dict[str, Templates]], data: dict[str, np.ndarray]) -> bytes:
    """Return the ROOT file of the data, and of each sample's nominal and varied yields."""
    contents = {}
    names = plain_names(model.shapes)
    for category, samples in processes.items():
        contents[f"{category}/data_obs"] = data[category], data[category]
        for sample, templates in samples.items():
            contents[f"{category}/{sample}"] = templates.values, templates.variances
            for index in np.flatnonzero(templates.feels):
                for way, values in zip(("Up", "Down"), templates.varied[index], strict=True):
                    filled = values if values.any() else _LEAST_SHARE * templates.values
                    contents[f"{category}/{sample}_shape_{names[index]}{way}"] = filled, templates.variances
    scores = dict.fromkeys(model.categories[category].score for category in processes)
    return histogram_file(contents, f"Bin of {' or '.join(scores)}")


def _aligned(rows: list[list[str]]) -> list[str]:
    """Return the rows as lines of text, with their columns aligned."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = [cell.ljust(width) for cell, width in zip(row, widths, strict=True)]
        lines.append("  ".join(cells).rstrip())
    return lines


def _nuisance_rows(model: Model, columns: list[tuple[str, str, Templates]]) -> list[list[str]]:
    """Return the datacard's row for each nuisance parameter that changes anything.

    Each of `columns` is a category, a sample and its templates.
    """
    sizes = [normalisations(sample, model.analysis) for _, sample, _ in columns]
    rows = []
    for name in dict.fromkeys(name for of_sample in sizes for name in of_sample):
        cells = [f"{1 + of_sample[name]:.6g}" if name in of_sample else "-" for of_sample in sizes]
        rows.append([name, "lnN", *cells])
    feels = np.array([templates.feels for _, _, templates in columns]).T
    for name, is_felt in zip(plain_names(model.shapes), feels, strict=True):
        rows.append([f"shape_{name}", "shape", *np.where(is_felt, "1", "-").tolist()])
    return [row for row in rows if set(row[2:]) != {"-"}]


def _datacard(model: Model, processes: dict[str, dict[str, Templates]], most_strength: float, has_data: bool) -> str:
    """Return the text of the datacard. Combine numbers the signals from 0 down, and the backgrounds from 1 up."""
    signals = [name for name, sample in model.samples.items() if sample.is_signal]
    backgrounds = [name for name in model.samples if name not in signals]
    numbers = {name: -index for index, name in enumerate(signals)}
    numbers |= {name: index for index, name in enumerate(backgrounds, 1)}
    in_order = sorted(numbers, key=numbers.__getitem__)
    columns = [(category, name, samples[name]) for category, samples in processes.items() for name in in_order]
    heading = [
        ["bin", "", *(category for category, _, _ in columns)],
        ["process", "", *(name for _, name, _ in columns)],
        ["process", "", *(str(numbers[name]) for _, name, _ in columns)],
        ["rate", "", *("-1" if templates.values.any() else "0" for _, _, templates in columns)],
    ]
    nuisances = _nuisance_rows(model, columns)
    table = _aligned(heading + nuisances)
    rule = "-" * 40
    origin = "holds the data:" if has_data else "is the expected background, so only expected results mean anything:"
    is_projection = model.analysis.is_projection
    blindness = "" if has_data else " --run blind"
    free_rates = [
        f"{free_parameter(name)} rateParam * {name} {rate:.6g} [0,{most_rate:.6g}]"
        for name, (rate, most_rate) in free_rate_ranges(model).items()
    ]
    lines = [
        f"# Written by bbwwmem limit. data_obs {origin}",
        f"#   combine -M AsymptoticLimits{blindness} --rMax {most_strength:.3g} datacard.txt",
        *(["# A projection: simulation_scale has changed the Monte Carlo errors."] if is_projection else []),
        f"imax {len(processes)}",
        f"jmax {len(numbers) - 1}",
        f"kmax {len(nuisances)}",
        rule,
        f"shapes * * {HISTOGRAMS} $CHANNEL/$PROCESS $CHANNEL/$PROCESS_$SYSTEMATIC",
        rule,
        *_aligned([["bin", *processes], ["observation", *("-1" for _ in processes)]]),
        rule,
        *table[: len(heading)],
        rule,
        *table[len(heading) :],
        *free_rates,
        *(f"{category} autoMCStats 0" for category in processes if model.analysis.simulation_statistics),
    ]
    return "\n".join(lines) + "\n"


def combine_files(model: Model, most_strength: float, data: np.ndarray | None = None) -> dict[str, bytes]:
    """Return the datacard and its histograms, by the names of their files. `data` are as for the workspace."""
    has_signal_statistics = (
        counts_signal_statistics(model.binned, model.analysis) or not model.analysis.simulation_statistics
    )
    processes = {name: _for_combine(category, has_signal_statistics) for name, category in model.binned.items()}
    return {
        HISTOGRAMS: _histograms(model, processes, observations(model, data)),
        "datacard.txt": _datacard(model, processes, most_strength, has_data=data is not None).encode(),
    }
