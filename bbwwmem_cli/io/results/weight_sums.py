"""This module sums a column of weights and says what is absurd in it. `run`, `inspect` and `limit` all use it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

# A weight counts as a number below this size, at which its square still is one.
LARGEST_WEIGHT = 1e150

# One event carries a sum if it is this share of it, and this many times the mean weight.
_CARRYING_SHARE = 0.03
_CARRYING_SIZE = 30.0
_CARRYING_SQUARE = 5  # and if its square is this many times the mean square
_FEW_EFFECTIVE = 0.01  # effective events below this share of all show an outlier whose weight is not recorded
_ABSURD_FACTOR = 1.9  # by which a variation changes a sum
_ABSURD_COMMON_FACTOR = 1.25  # by which both sides of one change it the same way


def are_numbers(weights: np.ndarray) -> np.ndarray:
    """Say of each weight whether it can be added up."""
    return np.asarray(np.abs(weights) < LARGEST_WEIGHT)


@dataclass(frozen=True)
class WeightSums:
    """This holds Σw, Σw² and the largest size of some events' weights. Those of two sets add with `+`."""

    events: int = 0
    total: float = 0.0
    squares: float = 0.0
    largest: float = 0.0

    @classmethod
    def of(cls, weights: np.ndarray) -> "WeightSums":
        """Return the sums of those weights that are numbers."""
        counted = weights[are_numbers(weights)]
        return cls(
            events=len(counted),
            total=float(counted.sum()),
            squares=float((counted**2).sum()),
            largest=float(np.abs(counted).max(initial=0)),
        )

    @classmethod
    def from_record(cls, record: dict[str, Any], events: int) -> "WeightSums":
        """Return the sums that a result's metadata holds. An older result does not know its largest weight."""
        largest = math.nan if record["largest_weight"] is None else record["largest_weight"]
        return cls(events, record["sum_weights"], record["sum_weights_squared"], largest)

    def as_record(self) -> dict[str, Any]:
        """Return the sums as a result's metadata holds them."""
        return {"sum_weights": self.total, "sum_weights_squared": self.squares, "largest_weight": self.largest}

    def __add__(self, other: "WeightSums") -> "WeightSums":
        largest = float(np.maximum(self.largest, other.largest))
        return WeightSums(self.events + other.events, self.total + other.total, self.squares + other.squares, largest)

    def times(self, factor: float) -> "WeightSums":
        """Return the sums that the weights would have if each were multiplied by this factor."""
        return WeightSums(self.events, factor * self.total, factor**2 * self.squares, abs(factor) * self.largest)

    @property
    def effective_events(self) -> float:
        """Return the number of equal weights that would give Σw the same relative error."""
        return self.total**2 / self.squares if self.squares else 0.0

    @property
    def is_carried_by_one(self) -> bool:
        """Say whether one event is both a large part of Σw and far heavier than the others."""
        # Where the largest weight is unknown, it is at least that of so few events as Σw² allows.
        largest = math.sqrt(self.squares) / 2 if math.isnan(self.largest) else self.largest
        is_known = not math.isnan(self.largest) or self.effective_events < _FEW_EFFECTIVE * self.events
        share = largest / abs(self.total) if self.total else math.inf
        is_heavy = share * self.events > _CARRYING_SIZE
        is_outlier = is_heavy and largest**2 * self.events > _CARRYING_SQUARE * self.squares
        return is_known and share > _CARRYING_SHARE and is_outlier

    def describe(self) -> str:
        """Return the sums as a phrase for a summary."""
        largest = "" if math.isnan(self.largest) else f", largest weight {self.largest:.4g}"
        return f"{self.total:.8g} (Σw² {self.squares:.8g}, {self.effective_events:,.0f} effective events{largest})"


def outlier_warnings(subject: str, nominal: WeightSums, varied: dict[str, WeightSums], place: str = "") -> list[str]:
    """Warn of one event that carries the nominal weights, or failing that those of a variation.

    `subject` names the sample, and `place` the entry that has the largest nominal weight.
    """
    if nominal.is_carried_by_one:
        size = "" if math.isnan(nominal.largest) else f" of {nominal.largest:.4g}"
        where = f" ({place})" if place else ""
        return [
            f"in {subject}, one weight{size}{where} carries much of Σw = {nominal.total:.4g}, and leaves "
            f"{nominal.effective_events:.2g} effective events of {nominal.events:,}, so the yields are wrong; "
            "remove such outliers from the input, and from any Σw that it records"
        ]
    return [
        f"in {subject}, one event carries the variation {name}, with a weight of {sums.largest:.4g} in a sum of "
        f"{sums.total:.4g}; mend or remove that outlier in the input"
        for name, sums in varied.items()
        if sums.is_carried_by_one
    ]


def size_warnings(subject: str, name: str, ratios: list[float]) -> list[str]:
    """Warn of an uncertainty whose one or two sides multiply a sum by these ratios, if no real one would."""
    is_far = any(not 1 / _ABSURD_FACTOR < ratio < _ABSURD_FACTOR for ratio in ratios)
    is_lopsided = len(ratios) == 2 and (min(ratios) > _ABSURD_COMMON_FACTOR or max(ratios) < 1 / _ABSURD_COMMON_FACTOR)
    if not (is_far or is_lopsided):
        return []
    sizes = " and ".join(f"{ratio:,.0f}" if ratio > 100 else f"{ratio:.3g}" for ratio in ratios)
    return [
        f"the variation {name} makes {subject} {sizes} times the nominal; if its weights are in other units than "
        "the nominal ones, correct them, or list it under `acceptance_only` in the analysis file"
    ]
