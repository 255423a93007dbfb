"""Background rate against signal efficiency, for weighted events ranked by a score."""

import math
from dataclasses import dataclass

import numpy as np

CONFIDENCE = 0.95
_LEADING_EVENTS = 10  # the best-ranked events, whose mean weight stands for that of an event that might have passed
_ROUNDING = 1e-12  # by which a fraction may fall short of its target and still reach it


@dataclass(frozen=True)
class WorkingPoint:
    """A cut, which events with at least that score pass. All fields are NaN if no cut keeps enough signal."""

    cut: float
    signal_efficiency: float
    rate: float  # the fraction of the background that passes
    error: float
    upper_limit: float  # NaN unless no background event passes


_OUT_OF_REACH = WorkingPoint(math.nan, math.nan, math.nan, math.nan, math.nan)


class Ranked:
    """One sample's events, by falling score. An event whose score is NaN counts in the total, and never passes."""

    def __init__(self, score: np.ndarray, weight: np.ndarray) -> None:
        self.total = float(weight.sum())
        self.total_squares = float((weight**2).sum())

        scored_events = np.count_nonzero(~np.isnan(score))
        order = np.argsort(-score, kind="stable")[:scored_events]  # NaN sorts last
        self._falling_scores = score[order]
        ranked_weights = weight[order]

        leading_weights = ranked_weights[:_LEADING_EVENTS] if scored_events else weight
        self.leading_weight = float(np.abs(leading_weights).mean())

        # Element n is the sum over the n best-ranked events.
        self._running_sums = np.concatenate([[0], np.cumsum(ranked_weights)])
        self._running_squares = np.concatenate([[0], np.cumsum(ranked_weights**2)])

    def count(self, cuts: np.ndarray) -> np.ndarray:
        """Return the number of events that pass each cut."""
        return np.searchsorted(-self._falling_scores, -cuts, "right")

    def passing(self, cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return for each cut the fraction of the weight that passes, its binomial error, and the number of events."""
        count = self.count(cuts)
        fraction = self._running_sums[count] / self.total
        passing_squares = self._running_squares[count]
        failing_squares = np.maximum(self.total_squares - passing_squares, 0)
        variance = passing_squares * (1 - fraction) ** 2 + failing_squares * fraction**2
        return fraction, np.sqrt(variance) / self.total, count

    def cuts_for(self, efficiencies: np.ndarray) -> np.ndarray:
        """Return the tightest cuts that keep at least these fractions, or NaN. Tied events pass or fail together."""
        cuts = np.unique(self._falling_scores)[::-1]
        fractions, _, _ = self.passing(cuts)
        # Negative weights make the fraction dip; the first cut to reach the target counts.
        reached = np.maximum.accumulate(fractions) if len(cuts) else np.empty(0)
        first_to_reach = np.searchsorted(reached, efficiencies - _ROUNDING)
        return np.append(cuts, np.nan)[first_to_reach]

    def upper_limit(self) -> float:
        """Return the upper limit on the fraction that passes, for a cut that no event passes.

        An event that did pass is taken to weigh as much as the best-ranked ones.
        """
        return 1 - (1 - CONFIDENCE) ** (self.leading_weight / self.total)


class Backgrounds:
    """Several samples that were simulated apart, each with weights of its own size. `part` says whose each event is."""

    def __init__(self, score: np.ndarray, weight: np.ndarray, part: np.ndarray) -> None:
        self._pooled = Ranked(score, weight)
        self._parts = []
        for index in np.unique(part):
            is_in_part = part == index
            self._parts.append(Ranked(score[is_in_part], weight[is_in_part]))

    def passing(self, cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return what `Ranked.passing` does, for all the parts together.

        A part of which no event passes could well have had one that did, which adds to the error.
        """
        fraction, error, count = self._pooled.passing(cuts)
        unseen_squares = [np.where(part.count(cuts) == 0, part.leading_weight**2, 0) for part in self._parts]
        unseen_variance = np.sum(unseen_squares, axis=0) / self._pooled.total**2
        widened_error = np.sqrt(error**2 + unseen_variance)
        return fraction, np.where(count > 0, widened_error, error), count

    def upper_limit(self) -> float:
        """Return the weighted sum of the parts' upper limits, so that adding a part never lowers it."""
        limits_in_weight = [part.upper_limit() * part.total for part in self._parts if part.total > 0]
        return sum(limits_in_weight) / self._pooled.total


def points(signal: Ranked, background: Ranked | Backgrounds, efficiencies: np.ndarray) -> list[WorkingPoint]:
    """Return the working point for each of these signal efficiencies."""
    cuts = signal.cuts_for(efficiencies)
    achieved_efficiencies, _, _ = signal.passing(cuts)
    limit = background.upper_limit()
    rates, errors, counts = background.passing(cuts)

    working_points = []
    for cut, efficiency, rate, error, count in zip(cuts, achieved_efficiencies, rates, errors, counts, strict=True):
        if math.isnan(cut):
            working_points.append(_OUT_OF_REACH)
            continue
        upper_limit = math.nan if count else limit
        working_points.append(WorkingPoint(float(cut), float(efficiency), float(rate), float(error), upper_limit))
    return working_points
