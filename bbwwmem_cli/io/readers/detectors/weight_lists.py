"""This module checks the lists of weights in NanoAOD, whose items people pick by their usual places."""

import re

import numpy as np

from ..containers.branches import Branches

_USUAL_LENGTHS = {"LHEScaleWeight": 9, "PSWeight": 4}
_NOMINAL_ITEMS = {"LHEScaleWeight": 4, "LHEPdfWeight": 0}  # which should be 1
_CHECKED_ENTRIES = 100
_MOST_OFFSET = 0.25  # the sample may have been made with another PDF set than that of the list


def list_warnings(tree: Branches, branches: list[str]) -> list[str]:
    """Warn if these branches name items of a list whose length or nominal item is not the usual one."""
    matches = [re.fullmatch(r"(\w+)\[\d+\]", branch) for branch in branches]
    named_lists = {match[1] for match in matches if match}
    stop = min(tree.entries, _CHECKED_ENTRIES)
    if not stop:
        return []
    warnings = []
    for name in sorted(named_lists & {*_USUAL_LENGTHS, *_NOMINAL_ITEMS}):
        counts, _ = tree.lists(name, 0, stop)
        lengths = set(counts.tolist())
        odd_lengths = lengths - {_USUAL_LENGTHS[name], 0} if name in _USUAL_LENGTHS else set()
        if odd_lengths:
            warnings.append(
                f"{tree.name}: {name} has {min(odd_lengths)} entries and not the usual {_USUAL_LENGTHS[name]}, "
                "so its items may be other variations than you mean; check the indices against that branch's title"
            )
        elif name in _NOMINAL_ITEMS and min(lengths) > _NOMINAL_ITEMS[name]:
            item = f"{name}[{_NOMINAL_ITEMS[name]}]"
            typical = float(np.median(tree.values(item, 0, stop)))
            if abs(typical - 1) > _MOST_OFFSET:
                warnings.append(
                    f"{tree.name}: the nominal item {item} is about {typical:.3g} and not 1, so the other items are "
                    "off by as much; list their variations under `acceptance_only` in the analysis file"
                )
    return warnings
