"""This module finds the sum of weights before a skim, in any of the three ways that people record it."""

from dataclasses import replace

import numpy as np

from ...config.loading import variants
from ...config.schema import Config
from ...errors import InputError
from .containers.branches import Branches
from .source import RunsSums, spans

RESCALING = "skimRescaleGenWeight"  # PocketCoffea's: it brings the weights that are left up to the sum before
_OF_THE_SAMPLE = ("sum_of_weights", "SumWeights")  # ATLAS Open Data's, of 2025 and 2020
_DATA_SET = "channelNumber"
_ENTRIES_PER_READ = 1 << 20


def _rescaled_sum(tree: Branches, weight: str) -> float:
    """Return the sum of the weights, each times the factor that makes up for the skim."""
    partial_sums = []
    for start, stop in spans(0, None, tree.entries, _ENTRIES_PER_READ):
        weights = tree.values(weight, start, stop).astype(float)
        partial_sums.append(np.nansum(weights * tree.values(RESCALING, start, stop)))
    return float(sum(partial_sums))


def _constant(tree: Branches, branch: str) -> float:
    """Return the one value that a branch has in every entry, or NaN if it has several."""
    values: set[float] = set()
    for start, stop in spans(0, None, tree.entries, _ENTRIES_PER_READ):
        distinct = np.unique(tree.values(branch, start, stop))
        values.update(map(float, distinct))
    return values.pop() if len(values) == 1 else np.nan


def _sum_of_the_sample(tree: Branches, weight: str, branch: str) -> RunsSums | None:
    """Return the Σw of the whole sample, which `branch` repeats. It is NaN if the file mixes samples."""
    try:
        total = _constant(tree, branch)
        data_set = _constant(tree, _DATA_SET) if _DATA_SET in tree else None
    except InputError:  # an unrelated branch of that name, which holds lists or text
        return None
    if data_set is not None and np.isnan(data_set):
        return RunsSums(np.nan, None, weight, branch, is_of_sample=True)
    number = None if data_set is None else int(data_set)
    return RunsSums(total, None, weight, branch, is_of_sample=True, data_set=number)


def _varied_sums(runs: RunsSums, config: Config) -> dict[str, list[float]]:
    """Return the sums before the skim of each variation that only adds a factor whose sum `Runs` records."""
    sums = {}
    for name, varied in variants(config).items():
        changed = varied.input.weights.items() - config.input.weights.items()
        if len(changed) == 1:
            key, branch = changed.pop()
            if branch in runs.factor_sums and key not in (*config.input.weights, "generator"):
                sums[f"weight_{name}"] = [runs.factor_sums[branch], runs.sum_weights]
    return sums


def recorded_sums(tree: Branches, weight: str, config: Config) -> RunsSums | None:
    """Return what a file records of the events before a skim. `weight` is the branch of the generator's weight."""
    runs = tree.runs_sums()
    # A tool that rescales its skim may have copied `Runs` from one input of many.
    if tree.entries and RESCALING in tree:
        return RunsSums(_rescaled_sum(tree, weight), None, weight, RESCALING)
    if runs is not None:
        return replace(runs, weight_branch=weight, columns=_varied_sums(runs, config))
    for branch in _OF_THE_SAMPLE:
        if tree.entries and branch in tree:
            return _sum_of_the_sample(tree, weight, branch)
    return None
