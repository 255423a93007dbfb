"""ROOT histograms and a datacard for CMS Combine."""

import io
from dataclasses import replace
from typing import Any

import hist
import numpy as np
import uproot

from ...settings import Analysis
from ..binning import of_role, total
from ..counts import Channel, Counts
from ..likelihood import normalisations
from ..shapes import Shape

HISTOGRAMS = "histograms.root"
_LEAST_SHARE = 1e-6  # Combine refuses a varied histogram with nothing in it


class _Kept(io.BytesIO):
    def close(self) -> None:
        """uproot closes what it has written to."""


def _histogram(values: np.ndarray, variances: np.ndarray, score: str) -> Any:
    """Over the bins' numbers, since the outer edges are infinite."""
    result = hist.Hist(
        hist.axis.Regular(len(values), 0, len(values), label=f"Bin of {score}"), storage=hist.storage.Weight()
    )
    result[...] = np.stack([values, variances], axis=1)
    return result


def with_nominal_yields(channel: Channel, analysis: Analysis) -> Channel:
    """Combine drops a process that has no nominal yield, so its variations go to the largest one of its kind."""
    samples = {name: replace(counts, varied=dict(counts.varied)) for name, counts in channel.samples.items()}
    for name, counts in channel.samples.items():
        if not counts.values.any():
            alike = of_role(channel, analysis, analysis.samples[name].signal)
            host = samples[max(alike, key=lambda other: alike[other].values.sum())]
            samples[name] = Counts(counts.values, counts.variances)
            for variation, values in counts.varied.items():
                host.varied[variation] = host.varied.get(variation, host.values) + values
    return Channel(channel.edges, samples)


def histograms(channels: dict[str, Channel], analysis: Analysis, shapes: list[Shape]) -> bytes:
    with uproot.recreate(stream := _Kept()) as file:
        for key, channel in channels.items():
            data = total(channel, analysis, False)
            file[f"{key}/data_obs"] = _histogram(data, data, analysis.score)
            for name, counts in channel.samples.items():
                file[f"{key}/{name}"] = _histogram(counts.values, counts.variances, analysis.score)
                for shape in shapes:
                    for way, values in zip(("Up", "Down"), counts.templates(shape) or (), strict=False):
                        filled = values if values.any() else _LEAST_SHARE * counts.values
                        file[f"{key}/{name}_shape_{shape.name}{way}"] = _histogram(
                            filled, counts.variances, analysis.score
                        )
    return stream.getvalue()


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows]


def datacard(channels: dict[str, Channel], analysis: Analysis, shapes: list[Shape], most: float) -> str:
    signals = [name for name, sample in analysis.samples.items() if sample.signal]
    backgrounds = [name for name in analysis.samples if name not in signals]
    numbers = {name: -index for index, name in enumerate(signals)} | {name: i for i, name in enumerate(backgrounds, 1)}
    in_order = sorted(numbers, key=numbers.__getitem__)
    columns = [(key, name, channel.samples[name]) for key, channel in channels.items() for name in in_order]
    processes = [
        ["bin", "", *(key for key, _, _ in columns)],
        ["process", "", *(name for _, name, _ in columns)],
        ["process", "", *(str(numbers[name]) for _, name, _ in columns)],
        ["rate", "", *("-1" if counts.values.any() else "0" for _, _, counts in columns)],
    ]
    sizes = [normalisations(name, analysis) for _, name, _ in columns]
    nuisances = [
        [key, "lnN", *(f"{1 + own[key]:.6g}" if key in own else "-" for own in sizes)]
        for key in dict.fromkeys(key for own in sizes for key in own)
    ]
    nuisances += [
        [f"shape_{one.name}", "shape", *("1" if counts.templates(one) else "-" for _, _, counts in columns)]
        for one in shapes
    ]
    nuisances = [row for row in nuisances if set(row[2:]) != {"-"}]
    table, rule = _aligned(processes + nuisances), "-" * 40
    lines = [
        "# Written by bbwwmem limit. data_obs is the expected background, so only expected results mean anything:",
        f"#   combine -M AsymptoticLimits --run blind --rMax {most:.3g} datacard.txt",
        f"imax {len(channels)}",
        f"jmax {len(numbers) - 1}",
        f"kmax {len(nuisances)}",
        rule,
        f"shapes * * {HISTOGRAMS} $CHANNEL/$PROCESS $CHANNEL/$PROCESS_$SYSTEMATIC",
        rule,
        *_aligned([["bin", *channels], ["observation", *("-1" for _ in channels)]]),
        rule,
        *table[:4],
        rule,
        *table[4:],
        *(f"{key} autoMCStats 0" for key in channels if analysis.simulation_statistics),
    ]
    return "\n".join(lines) + "\n"
