"""With `integrator.coarse_below`, precision goes only where it matters.

The passes grow ever dearer, and each covers only the entries that may still score high: a glance at the signal and the
main background, then the further backgrounds, then a closer look, and at last the full integration.
"""

from typing import NamedTuple

import numpy as np

from ...channels import listing
from ...channels.densities import Densities, LooseTolerances
from ...channels.listing import further_backgrounds
from ...config.schema import Config
from ...events.record import Status
from ...physics.probability import all_backgrounds
from .columns import signal_suffixes
from .families import Family, integrated


class _Pass(NamedTuple):
    """These are the settings of a pass over the signal and the main background."""

    # It is too tight for a few points to be believed, as a missed peak would lose the event.
    signal_tolerance: float
    background_tolerance: float
    # A score must be below the limit by so much in the log ratio, in case a peak was missed all the same.
    margin: float

    def tolerances(self, config: Config) -> LooseTolerances:
        return {
            listing.signal(config): self.signal_tolerance,
            listing.main_background(config): self.background_tolerance,
        }


_GLANCE = _Pass(signal_tolerance=0.25, background_tolerance=1.0, margin=1.0)
_LOOK = _Pass(signal_tolerance=0.1, background_tolerance=0.1, margin=0.25)
_FURTHER_BACKGROUND_TOLERANCE = 1.0
# For the highest score that an event may have, signals are raised and backgrounds lowered by so many errors.
_SIGNAL_ERRORS = 3.0
_BACKGROUND_ERRORS = 2.0


def _raised(densities: Densities, name: str, errors: float) -> np.ndarray:
    """Return a density raised by so many of its errors."""
    return densities.value[name] + errors * densities.error[name]


def _lowered(densities: Densities, name: str, errors: float) -> np.ndarray:
    """Return a density lowered by so many of its errors. It is divided, so that it never turns negative."""
    value = densities.value[name]
    return np.nan_to_num(value / (1 + errors * densities.error[name] / value))


def _highest_scores(densities: Densities, family: Family, with_errors: bool) -> np.ndarray:
    """Return each event's highest log ratio of any signal to all backgrounds, with errors in its favour if asked."""
    config = family.config
    signal_errors = _SIGNAL_ERRORS if with_errors else 0.0
    background_errors = _BACKGROUND_ERRORS if with_errors else 0.0
    signal_columns = [listing.signal(config).column + suffix for suffix in signal_suffixes(config)]
    with np.errstate(all="ignore"):
        signal = np.max([_raised(densities, name, signal_errors) for name in signal_columns], axis=0)
        main_background = _lowered(densities, listing.main_background(config).column, background_errors)
        further = []
        for background in further_backgrounds(config):
            shares = background.shares(config, family.events.tags, family.muons)
            further.append((shares, _lowered(densities, background.column, background_errors)))
        return np.asarray(np.log(signal) - np.log(all_backgrounds(main_background, further)))


def _overwrite(columns: dict[str, np.ndarray], is_taken: np.ndarray, new_values: dict[str, np.ndarray]) -> None:
    """Put the new values into the taken rows of the columns with the same names."""
    for name, values in new_values.items():
        columns[name][is_taken] = values


class _Passes:
    """This keeps the latest densities of each family in `latest`. It starts with the glance at every entry."""

    def __init__(self, families: list[Family], size: int) -> None:
        self._families = families
        self._size = size
        self.latest = integrated(families, size, loose=_GLANCE.tolerances(families[0].config))
        for family, densities in zip(families, self.latest, strict=True):
            is_invalid = densities.status == Status.INVALID_INPUT
            densities.status[~is_invalid] = Status.COARSE
            # Until it is integrated, a further background is 0 with an infinite error.
            for background in further_backgrounds(family.config):
                densities.value[background.column] = np.where(is_invalid, np.nan, 0.0)
                densities.error[background.column] = np.where(is_invalid, np.nan, np.inf)
                if family.config.output.reconstruction:
                    for name in background.mean_names():
                        densities.estimates[name] = np.full(len(is_invalid), np.nan)

    def may_be_above(self, margin: float, with_errors: bool = True) -> np.ndarray:
        """Say of each entry whether its score may reach `coarse_below` less the margin, under any variation."""
        may_be_above = np.zeros(self._size, bool)
        for family, densities in zip(self._families, self.latest, strict=True):
            limit = family.config.integrator.coarse_below
            assert limit is not None
            is_below = _highest_scores(densities, family, with_errors) < limit - margin
            is_valid = densities.status != Status.INVALID_INPUT
            may_be_above[family.entries[~is_below & is_valid]] = True
        return may_be_above

    def redo(self, is_taken: np.ndarray, loose: LooseTolerances = None) -> None:
        """Integrate the taken entries again. They lose the status `coarse` only if no tolerance is loosened."""
        redone = integrated(self._families, self._size, is_taken, loose)
        for family, kept, new in zip(self._families, self.latest, redone, strict=True):
            is_event_taken = is_taken[family.entries]
            if loose is None:
                kept.status[is_event_taken] = new.status
            _overwrite(kept.value, is_event_taken, new.value)
            _overwrite(kept.error, is_event_taken, new.error)
            _overwrite(kept.estimates, is_event_taken, new.estimates)


def coarsely(families: list[Family], size: int) -> list[Densities]:
    """Return each family's densities as `integrated` does, but coarse for entries that surely score low.

    The full pass starts afresh, so its weights are those of a run without this setting.
    """
    passes = _Passes(families, size)
    is_open = passes.may_be_above(_GLANCE.margin)

    further = further_backgrounds(families[0].config)
    if further:
        passes.redo(is_open, dict.fromkeys(further, _FURTHER_BACKGROUND_TOLERANCE))
        is_open &= passes.may_be_above(_GLANCE.margin)

    # A closer look pays only for an entry that seems to be below.
    seems_above = passes.may_be_above(0.0, with_errors=False)
    passes.redo(is_open & ~seems_above, _LOOK.tolerances(families[0].config))

    needs_precision = is_open & (seems_above | passes.may_be_above(_LOOK.margin))
    passes.redo(needs_precision)
    return passes.latest
