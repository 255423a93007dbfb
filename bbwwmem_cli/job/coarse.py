"""Precision only where it matters: a rough pass over all events, and a full one over those that may score high."""

from dataclasses import replace

import numpy as np

from ..events.record import Status
from ..hypotheses.densities import Densities
from ..hypotheses.listing import further_backgrounds
from ..physics.probability import all_backgrounds
from .families import Family, integrated

_ROUGH_TOLERANCE = 0.3
_SIGMAS = 3.0  # by which every signal has to be below
_MARGIN = 0.5  # in the log ratio, for a peak that the rough pass has missed


def _rough(family: Family) -> Family:
    settings = family.config.integrator
    rough = replace(settings, tolerance=max(settings.tolerance, _ROUGH_TOLERANCE))
    return family.under(replace(family.config, integrator=rough))


def _are_surely_below(found: Densities, family: Family) -> np.ndarray:
    config = family.config
    assert config.integrator.coarse_below is not None

    def least(name: str) -> np.ndarray:
        return np.maximum(found.value[name] - 2 * found.error[name], 0)

    others = (
        (kind.shares(config, family.events.tags, family.muons), least(kind.column))
        for kind in further_backgrounds(config)
    )
    signal = np.max(
        [one + _SIGMAS * found.error[name] for name, one in found.value.items() if name.startswith("w0")], axis=0
    )
    with np.errstate(all="ignore"):
        score = np.log(signal) - np.log(all_backgrounds(least("w1"), others))
    return (score < config.integrator.coarse_below - _MARGIN) | (found.status == Status.INVALID_INPUT)


def coarsely(families: list[Family], size: int) -> list[Densities]:
    """As `integrated`. The full pass starts afresh, so its weights are those of a run without this setting."""
    found, is_needed = integrated(list(map(_rough, families)), size), np.zeros(size, bool)
    for family, rough in zip(families, found, strict=True):
        is_needed[family.entries[~_are_surely_below(rough, family)]] = True
    for family, rough, fine in zip(families, found, integrated(families, size, is_needed), strict=True):
        taken = is_needed[family.entries]
        rough.status[rough.status != Status.INVALID_INPUT] = Status.COARSE
        rough.status[taken] = fine.status
        for ours, theirs in ((rough.value, fine.value), (rough.error, fine.error)):
            for name, values in theirs.items():
                ours[name][taken] = values
    return found
