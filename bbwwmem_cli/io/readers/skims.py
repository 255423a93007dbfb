"""The sum of weights before a skim, in the three ways that people record it."""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from .containers.branches import Branches
from .source import RunsSums, spans

_RESCALING = "skimRescaleGenWeight"  # PocketCoffea's: it brings the weights that are left up to the sum before
_OF_THE_SAMPLE = ("sum_of_weights", "SumWeights")  # ATLAS Open Data's, of 2025 and 2020
_STEP = 1 << 20


def _rescaled_sum(tree: Branches, weight: str) -> float:
    parts = (
        tree.values(weight, *span).astype(float) * tree.values(_RESCALING, *span)
        for span in spans(0, None, tree.entries, _STEP)
    )
    return float(sum(np.nansum(part) for part in parts))


def _constant(tree: Branches, branch: str) -> float:
    values = {float(x) for span in spans(0, None, tree.entries, _STEP) for x in np.unique(tree.values(branch, *span))}
    return values.pop() if len(values) == 1 else np.nan


def recorded_sums(tree: Branches, weight: str) -> RunsSums | None:
    """`weight` is the branch that the job takes as the generator's weight."""
    runs = tree.runs_sums()
    # A tool that rescales its skim may have copied `Runs` from one input of many.
    if tree.entries and _RESCALING in tree:
        return RunsSums(_rescaled_sum(tree, weight), None, weight, _RESCALING)
    if runs is not None:
        return replace(runs, weight_branch=weight)
    for branch in _OF_THE_SAMPLE:
        if tree.entries and branch in tree:
            try:
                return RunsSums(_constant(tree, branch), None, weight, branch, is_of_sample=True)
            except InputError:  # somebody's own branch of that name, which holds lists or text
                return None
    return None
