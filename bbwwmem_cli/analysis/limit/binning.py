"""Merging bins until the simulated background in each means something."""

import numpy as np

from ..settings import Binning
from .tallies import Counts, effective_events

NEGLIGIBLE = 0.02  # of a bin's background: a negative yield this small is set to 0 without ado
_ROUNDING = 1e-9  # relative; it must not decide whether a bin has enough events


def _negative_fraction(samples: list[Counts]) -> float:
    """Return the size of these samples' negative yields over that of their positive ones."""
    values = np.concatenate([counts.values for counts in samples])
    negative = -np.minimum(values, 0).sum()
    positive = np.maximum(values, 0).sum()
    return float(negative / max(positive, 1e-300))


def merged_starts(backgrounds: list[Counts], binning: Binning) -> np.ndarray:
    """Return the first fine bin of each final one.

    Bins are merged from the highest score down. A user's own edges go only where a bin would have no background.
    """
    total = np.sum([counts.values for counts in backgrounds], axis=0)
    starts: list[int] = []
    stop = len(total)
    for start in reversed(range(stop)):
        joined = [counts.between(start, stop) for counts in backgrounds]
        events = effective_events(joined)[0]
        is_enough = events >= binning.min_events * (1 - _ROUNDING) and _negative_fraction(joined) <= NEGLIGIBLE
        if events > 0 and (binning.edges is not None or is_enough):
            starts.insert(0, start)
            stop = start
    # What is left at the low end joins the last bin that was made, and more if its yield is negative.
    while len(starts) > 1 and not total[: starts[1]].sum() > 0:
        del starts[0]
    return np.array([0, *starts[1:]])
