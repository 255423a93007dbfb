"""The expected events of a sample in the bins of one category."""

from dataclasses import dataclass, field

import numpy as np

from .shapes import Shape

GROUPS = 128  # events are dealt into these at random, so that the simulation can be drawn again from itself


@dataclass
class Counts:
    values: np.ndarray
    variances: np.ndarray
    lightest: float = np.inf  # the least size of an event's weight
    varied: dict[str, np.ndarray] = field(default_factory=dict)
    # Σw² of the events that a variation takes from one bin to another. The last row and column are for no bin.
    moves: dict[str, np.ndarray] = field(default_factory=dict)

    def merged(self, starts: np.ndarray) -> "Counts":
        def joined(values: np.ndarray) -> np.ndarray:
            return np.add.reduceat(values, starts)

        places = [*starts, len(self.values)]
        moves = {name: np.add.reduceat(np.add.reduceat(own, places), places, 1) for name, own in self.moves.items()}
        varied = {name: joined(values) for name, values in self.varied.items()}
        return Counts(joined(self.values), joined(self.variances), self.lightest, varied, moves)

    def between(self, start: int, stop: int) -> "Counts":
        """Those bins as one, without the variations."""
        values, variances = (one[start:stop].sum(keepdims=True) for one in (self.values, self.variances))
        return Counts(values, variances, self.lightest)

    def noise(self, variation: str) -> np.ndarray:
        """The variance of the varied yield less the nominal one, which comes from the events that enter or leave."""
        moves = self.moves[variation]
        return np.maximum(moves.sum(axis=0) + moves.sum(axis=1) - 2 * moves.diagonal(), 0)[:-1]

    def templates(self, shape: Shape) -> tuple[np.ndarray, np.ndarray] | None:
        """Up and down; None if the sample does not feel it."""
        up = self.varied.get(shape.up, self.values)
        down = np.maximum(2 * self.values - up, 0) if shape.down is None else self.varied.get(shape.down, self.values)
        return None if np.allclose([up, down], self.values, rtol=1e-12, atol=0) else (up, down)


@dataclass
class Tally:
    """As `Counts`, with the yields kept apart for each group: shaped (GROUPS, bins)."""

    values: np.ndarray
    variances: np.ndarray
    lightest: float
    varied: dict[str, np.ndarray]
    moves: dict[str, np.ndarray]

    def counts(self, multiplicity: np.ndarray | None = None) -> Counts:
        times = np.ones(GROUPS) if multiplicity is None else multiplicity
        varied = {name: times @ values for name, values in self.varied.items()}
        return Counts(times @ self.values, times @ self.variances, self.lightest, varied, self.moves)

    @staticmethod
    def sum(parts: list[tuple["Tally", float, float]]) -> "Tally":
        """Each part comes with the factors on its weights and on their squares."""
        names = dict.fromkeys(name for one, _, _ in parts for name in one.varied)
        moved = dict.fromkeys(name for one, _, _ in parts for name in one.moves)
        return Tally(
            np.sum([factor * one.values for one, factor, _ in parts], axis=0),
            np.maximum(np.sum([square * one.variances for one, _, square in parts], axis=0), 0),
            min((abs(factor) * one.lightest for one, factor, _ in parts if factor), default=np.inf),
            {k: np.sum([factor * one.varied.get(k, one.values) for one, factor, _ in parts], axis=0) for k in names},
            {k: np.sum([square * one.moves[k] for one, _, square in parts if k in one.moves], axis=0) for k in moved},
        )

    def add_other_sample(self, name: str, other: "Tally") -> None:
        """As a variation. The two share no event, so every one leaves or enters."""
        moves = np.zeros((self.values.shape[1] + 1,) * 2)
        moves[:-1, -1], moves[-1, :-1] = self.variances.sum(axis=0), other.variances.sum(axis=0)
        self.varied[name], self.moves[name] = other.values, moves


@dataclass
class Channel:
    """A category. Its first and last bins are open, so it has one edge fewer than bins."""

    edges: np.ndarray
    samples: dict[str, Counts]
