"""This module reads NanoAOD's `Runs` tree, which holds the sums over all the generated events."""

import re
from typing import Any

import awkward as ak
import numpy as np

from ..source import RunsSums

# Each list in `Events`, and the list in `Runs` that holds Σ genWeight × item over Σ genWeight.
_FACTOR_SUMS = {"LHEScaleWeight": "LHEScaleSumw", "LHEPdfWeight": "LHEPdfSumw", "PSWeight": "PSSumw"}


def _by_run(runs: Any, name: str) -> np.ndarray | None:
    """Return a branch's value in each run. Some versions end its name in an underscore."""
    spellings = [spelling for spelling in (name, name + "_") if spelling in runs.keys()]  # noqa: SIM118 - not a dict
    if not spellings:
        return None
    # A merge of two versions has both spellings, and zeros where a run lacked one.
    first = ak.to_numpy(runs[spellings[0]].array())
    last = ak.to_numpy(runs[spellings[-1]].array())
    return np.where(first != 0, first, last).astype(float)


def _total(runs: Any, name: str, points: list[str]) -> float | None:
    """Return a branch's sum over the runs. A scan of masses has a branch for each of its points instead."""
    branches = [f"{name}_{point}" for point in points] or [name]
    values = [_by_run(runs, branch) for branch in branches]
    if any(by_run is None for by_run in values):
        return None
    return float(np.sum(np.asarray(values)))


def _factor_sums(runs: Any) -> dict[str, float]:
    """Return Σ genWeight × item for the items of the usual lists of weights, by names such as `LHEScaleWeight[8]`."""
    weights = _by_run(runs, "genEventSumw")
    if weights is None or not len(weights):
        return {}
    sums: dict[str, float] = {}
    for factors, branch in _FACTOR_SUMS.items():
        if branch not in runs.keys():  # noqa: SIM118
            continue
        ratios = runs[branch].array()
        is_rectangular = ratios.ndim == 2 and len(set(ak.num(ratios).to_list())) == 1
        if not is_rectangular:
            continue
        totals = weights @ ak.to_numpy(ratios)
        for index, total in enumerate(totals):
            if np.isfinite(total):
                sums[f"{factors}[{index}]"] = float(total)
    return sums


def read_sums(runs: Any) -> RunsSums | None:
    """Return the sums of an open `Runs` tree, or None if it has no Σw, as in collision data."""
    points = []
    if _by_run(runs, "genEventSumw") is None:
        matches = [re.fullmatch(r"genEventSumw_(.+)", name) for name in runs.keys()]  # noqa: SIM118
        points = [match[1] for match in matches if match]
    weights = _total(runs, "genEventSumw", points)
    if weights is None:
        return None
    events = _total(runs, "genEventCount", points)
    return RunsSums(
        weights,
        int(events) if events is not None and np.isfinite(events) else None,
        sum_squares=_total(runs, "genEventSumw2", points),
        points={point: _total(runs, "genEventSumw", [point]) or 0.0 for point in points},
        factor_sums=_factor_sums(runs),
    )
