"""The sum of weights before a skim, in the three ways that people record it."""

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
_STEP = 1 << 20


def _rescaled_sum(tree: Branches, weight: str) -> float:
    parts = (
        tree.values(weight, *span).astype(float) * tree.values(RESCALING, *span)
        for span in spans(0, None, tree.entries, _STEP)
    )
    return float(sum(np.nansum(part) for part in parts))


def _constant(tree: Branches, branch: str) -> float:
    """Return the one value that a branch has in every entry, or NaN if it has several."""
    values = {float(x) for span in spans(0, None, tree.entries, _STEP) for x in np.unique(tree.values(branch, *span))}
    return values.pop() if len(values) == 1 else np.nan


def _sum_of_the_sample(tree: Branches, weight: str, branch: str) -> RunsSums | None:
    try:
        total = _constant(tree, branch)
        data_set = _constant(tree, _DATA_SET) if _DATA_SET in tree else None
    except InputError:  # somebody's own branch of that name, which holds lists or text
        return None
    if data_set is not None and np.isnan(data_set):
        return RunsSums(np.nan, None, weight, branch, is_of_sample=True)
    return RunsSums(
        total, None, weight, branch, is_of_sample=True, data_set=None if data_set is None else int(data_set)
    )


def _varied_sums(runs: RunsSums, config: Config) -> dict[str, list[float]]:
    """Return the sums before the skim of each variation that only adds a factor whose sum `Runs` records."""
    sums = {}
    for name, varied in variants(config).items():
        changed = varied.input.weights.items() - config.input.weights.items()
        if len(changed) == 1:
            ((key, branch),) = changed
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
