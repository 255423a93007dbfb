"""NanoAOD's `Runs` tree, which holds the sums over all the generated events."""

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
    branches = [_by_run(runs, branch) for branch in [f"{name}_{point}" for point in points] or [name]]
    return None if any(branch is None for branch in branches) else float(np.sum(np.asarray(branches)))


def _factor_sums(runs: Any) -> dict[str, float]:
    """Return Σ genWeight × item for the items of the usual lists of weights, by names such as `LHEScaleWeight[8]`."""
    weights = _by_run(runs, "genEventSumw")
    sums: dict[str, float] = {}
    for factors, branch in _FACTOR_SUMS.items():
        if weights is not None and len(weights) and branch in runs.keys():  # noqa: SIM118
            ratios = runs[branch].array()
            if ratios.ndim == 2 and len(set(ak.num(ratios).to_list())) == 1:
                totals = weights @ ak.to_numpy(ratios)
                sums |= {f"{factors}[{index}]": float(x) for index, x in enumerate(totals) if np.isfinite(x)}
    return sums


def read_sums(runs: Any) -> RunsSums | None:
    """Return the sums of an open `Runs` tree, or None if it has no Σw, as in collision data."""
    points = []
    if _by_run(runs, "genEventSumw") is None:
        points = [match[1] for name in runs.keys() if (match := re.fullmatch(r"genEventSumw_(.+)", name))]  # noqa: SIM118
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
