"""Background rate against signal efficiency, for weighted events ranked by a score."""

import math
from dataclasses import dataclass

import numpy as np

CONFIDENCE = 0.95
_LEADING = 10


@dataclass(frozen=True)
class Point:
    """Events with a score of at least `cut` pass. NaN throughout if no cut keeps enough signal."""

    cut: float
    signal_efficiency: float
    rate: float
    error: float
    upper_limit: float  # NaN unless no background event passes


class Ranked:
    """One sample. An event whose score is NaN counts in the total, and passes no cut."""

    def __init__(self, score: np.ndarray, weight: np.ndarray) -> None:
        self.total = float(weight.sum())
        self.total_squares = float((weight**2).sum())
        order = np.argsort(-score, kind="stable")[: np.count_nonzero(~np.isnan(score))]
        self._falling = score[order]
        self.leading_weight = float(np.abs(weight[order[:_LEADING]] if len(order) else weight).mean())
        self._sums = np.concatenate([[0], np.cumsum(weight[order])])
        self._squares = np.concatenate([[0], np.cumsum(weight[order] ** 2)])

    def count(self, cuts: np.ndarray) -> np.ndarray:
        return np.searchsorted(-self._falling, -cuts, "right")

    def passing(self, cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The fraction of the weight that passes, its binomial error, and the number of events."""
        count = self.count(cuts)
        fraction = self._sums[count] / self.total
        squares = self._squares[count]
        variance = squares * (1 - fraction) ** 2 + np.maximum(self.total_squares - squares, 0) * fraction**2
        return fraction, np.sqrt(variance) / self.total, count

    def cuts_for(self, efficiencies: np.ndarray) -> np.ndarray:
        """The tightest cuts that keep at least these fractions. Tied events pass or fail together."""
        cuts = np.unique(self._falling)[::-1]
        # Negative weights make the fraction dip; the first cut to reach the target counts.
        reached = np.maximum.accumulate(self.passing(cuts)[0]) if len(cuts) else np.empty(0)
        return np.append(cuts, np.nan)[np.searchsorted(reached, efficiencies - 1e-12)]

    def upper_limit(self) -> float:
        """On the fraction that passes when no event does, taking one that did to weigh like the best-ranked."""
        return 1 - (1 - CONFIDENCE) ** (self.leading_weight / self.total)


class Backgrounds:
    """Samples that were simulated apart, each with weights of its own size."""

    def __init__(self, score: np.ndarray, weight: np.ndarray, part: np.ndarray) -> None:
        self._pooled = Ranked(score, weight)
        self._parts = [Ranked(score[part == one], weight[part == one]) for one in np.unique(part)]

    def passing(self, cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As `Ranked.passing`. A sample of which no event passes could well have had one, which adds to the error."""
        fraction, error, count = self._pooled.passing(cuts)
        unseen = np.sum([np.where(one.count(cuts) == 0, one.leading_weight**2, 0) for one in self._parts], axis=0)
        return fraction, np.where(count > 0, np.sqrt(error**2 + unseen / self._pooled.total**2), error), count

    def upper_limit(self) -> float:
        """The sum of the samples' own, so that adding one never lowers it."""
        return sum(one.upper_limit() * one.total for one in self._parts if one.total > 0) / self._pooled.total


def points(signal: Ranked, background: Ranked | Backgrounds, efficiencies: np.ndarray) -> list[Point]:
    cuts = signal.cuts_for(efficiencies)
    kept = signal.passing(cuts)[0]
    limit = background.upper_limit()
    return [
        Point(*[math.nan] * 5)
        if math.isnan(cut)
        else Point(float(cut), float(efficiency), float(rate), float(error), math.nan if count else limit)
        for cut, efficiency, rate, error, count in zip(cuts, kept, *background.passing(cuts), strict=True)
    ]
