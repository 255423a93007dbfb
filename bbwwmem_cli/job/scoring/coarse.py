"""Precision only where it matters: ever dearer passes, each over the entries that may still score high."""

import numpy as np

from ...channels import listing
from ...channels.densities import Densities, LooseTolerances
from ...channels.listing import further_backgrounds
from ...events.record import Status
from ...physics.probability import all_backgrounds
from .columns import signal_suffixes
from .families import Family, integrated

# The tolerances of the signal and of the main background in each pass. The signal's is too tight for a few points to
# be believed, as a missed peak would lose the event.
_GLANCE = 0.25, 1.0
_LOOK = 0.1, 0.1
_FURTHER_BACKGROUND = 1.0
# in the log ratio, for a peak that was missed all the same
_GLANCE_MARGIN = 1.0
_LOOK_MARGIN = 0.25
_SIGNAL_ERRORS = 3.0
_BACKGROUND_ERRORS = 2.0


def _of_main_processes(tolerances: tuple[float, float]) -> LooseTolerances:
    return dict(zip((listing.signal(), listing.main_background()), tolerances, strict=True))


def _highest_scores(found: Densities, family: Family, with_errors: bool) -> np.ndarray:
    """Of each event, over the signals."""
    value = found.value
    error = found.error
    config = family.config
    above, below = (_SIGNAL_ERRORS, _BACKGROUND_ERRORS) if with_errors else (0.0, 0.0)

    def least(name: str) -> np.ndarray:
        return np.nan_to_num(value[name] / (1 + below * error[name] / value[name]))

    with np.errstate(all="ignore"):
        signal_columns = [listing.signal().column + suffix for suffix in signal_suffixes(config)]
        signal = np.max([value[name] + above * error[name] for name in signal_columns], axis=0)
        others = [
            (kind.shares(config, family.events.tags, family.muons), least(kind.column))
            for kind in further_backgrounds(config)
        ]
        return np.asarray(np.log(signal) - np.log(all_backgrounds(least(listing.main_background().column), others)))


class _Passes:
    """`found` holds the latest weights of each event. It starts with a glance at HH and tt̄."""

    def __init__(self, families: list[Family], size: int) -> None:
        self._families = families
        self._size = size
        self.found = integrated(families, size, loose=_of_main_processes(_GLANCE))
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

    def redo(self, is_taken: np.ndarray, loose: LooseTolerances = None) -> None:
        again = integrated(self._families, self._size, is_taken, loose)
        for family, old, new in zip(self._families, self.found, again, strict=True):
            taken = is_taken[family.entries]
            if loose is None:
                old.status[taken] = new.status
            for ours, theirs in ((old.value, new.value), (old.error, new.error), (old.estimates, new.estimates)):
                for name, values in theirs.items():
                    ours[name][taken] = values


def coarsely(families: list[Family], size: int) -> list[Densities]:
    """As `integrated`. The full pass starts afresh, so its weights are those of a run without this setting."""
    passes = _Passes(families, size)
    is_open = passes.may_be_above(_GLANCE_MARGIN)
    if further := further_backgrounds(families[0].config):
        passes.redo(is_open, dict.fromkeys(further, _FURTHER_BACKGROUND))
        is_open &= passes.may_be_above(_GLANCE_MARGIN)
    # A closer look pays only for an entry that seems to be below.
    seems_above = passes.may_be_above(0.0, with_errors=False)
    passes.redo(is_open & ~seems_above, _of_main_processes(_LOOK))
    passes.redo(is_open & (seems_above | passes.may_be_above(_LOOK_MARGIN)))
    return passes.found
