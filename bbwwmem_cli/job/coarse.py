"""Precision only where it matters: ever dearer passes, each over the entries that may still score high."""

from dataclasses import replace

import numpy as np

from ..events.record import Status
from ..hypotheses.densities import Densities, Kinds
from ..hypotheses.listing import chosen, further_backgrounds
from ..physics.probability import all_backgrounds
from .families import Family, integrated

# Each tolerance comes with a margin in the log ratio, for a peak of the signal that so few points may have missed.
_GLANCE, _GLANCE_MARGIN = 1.0, 1.5
_LOOK, _LOOK_MARGIN = 0.1, 0.35
_SIGNAL_ERRORS, _BACKGROUND_ERRORS = 3.0, 2.0


def _at(tolerance: float, families: list[Family]) -> list[Family]:
    def loosened(family: Family) -> Family:
        settings = family.config.integrator
        looser = replace(settings, tolerance=max(settings.tolerance, tolerance))
        return family.under(replace(family.config, integrator=looser))

    return list(map(loosened, families))


def _highest_scores(found: Densities, family: Family, with_errors: bool) -> np.ndarray:
    """Of each event, over the signals."""
    value, error, config = found.value, found.error, family.config
    above, below = (_SIGNAL_ERRORS, _BACKGROUND_ERRORS) if with_errors else (0.0, 0.0)

    def least(name: str) -> np.ndarray:
        return np.nan_to_num(value[name] / (1 + below * error[name] / value[name]))

    with np.errstate(all="ignore"):
        signal = np.max([value[name] + above * error[name] for name in value if name.startswith("w0")], axis=0)
        others = [
            (kind.shares(config, family.events.tags, family.muons), least(kind.column))
            for kind in further_backgrounds(config)
        ]
        return np.asarray(np.log(signal) - np.log(all_backgrounds(least("w1"), others)))


class _Passes:
    """`found` holds the latest weights of each event. It starts with a glance at these hypotheses."""

    def __init__(self, families: list[Family], size: int, first: Kinds) -> None:
        self._families, self._size = families, size
        self.found = integrated(_at(_GLANCE, families), size, only=first)
        for family, one in zip(families, self.found, strict=True):
            is_invalid = one.status == Status.INVALID_INPUT
            one.status[~is_invalid] = Status.COARSE
            for kind in further_backgrounds(family.config):
                one.value[kind.column] = np.where(is_invalid, np.nan, 0.0)
                one.error[kind.column] = np.where(is_invalid, np.nan, np.inf)

    def may_be_above(self, margin: float, with_errors: bool = True) -> np.ndarray:
        """For each entry, under any variation."""
        may_be = np.zeros(self._size, bool)
        for family, one in zip(self._families, self.found, strict=True):
            limit = family.config.integrator.coarse_below
            assert limit is not None
            is_below = _highest_scores(one, family, with_errors) < limit - margin
            may_be[family.entries[~is_below & (one.status != Status.INVALID_INPUT)]] = True
        return may_be

    def redo(self, is_taken: np.ndarray, tolerance: float = 0.0, only: Kinds = None) -> None:
        """With no more arguments it is the full pass."""
        again = integrated(_at(tolerance, self._families), self._size, is_taken, only)
        for family, old, new in zip(self._families, self.found, again, strict=True):
            taken = is_taken[family.entries]
            if only is None:
                old.status[taken] = new.status
            for ours, theirs in ((old.value, new.value), (old.error, new.error)):
                for name, values in theirs.items():
                    ours[name][taken] = values


def coarsely(families: list[Family], size: int) -> list[Densities]:
    """As `integrated`. The full pass starts afresh, so its weights are those of a run without this setting."""
    further = further_backgrounds(families[0].config)
    main = [kind for kind in chosen(families[0].config) if kind not in further]
    passes = _Passes(families, size, main)
    is_open = passes.may_be_above(_GLANCE_MARGIN)
    if further:
        passes.redo(is_open, _GLANCE, further)
        is_open &= passes.may_be_above(_GLANCE_MARGIN)
    # A closer look pays only for an entry that seems to be below.
    seems_above = passes.may_be_above(0.0, with_errors=False)
    passes.redo(is_open & ~seems_above, _LOOK, main)
    passes.redo(is_open & (seems_above | passes.may_be_above(_LOOK_MARGIN)))
    return passes.found
