"""The expected events of a sample in the fine bins of one category, as they are filled."""

from dataclasses import dataclass, replace

import numpy as np

# Events are dealt into this many groups. Their scatter gives the noise of a template, and drawing groups at random
# gives another simulation of the same size.
GROUPS = 64
UP = 0
DOWN = 1


@dataclass(frozen=True, eq=False)
class Tally:
    """Sums of weights for each group and bin. A side of a shape that the sample does not have changes nothing."""

    values: np.ndarray  # (groups, bins)
    variances: np.ndarray
    lightest: float  # the least size of an event's weight
    changes: np.ndarray  # (shapes, 2, groups, bins): the yields of each side, up and down, less the nominal ones
    is_noisy: np.ndarray  # (shapes, 2): that side moves events between bins, or has other events
    real_variances: np.ndarray  # of the events in the files, whatever `simulation_scale` makes of `variances`

    @classmethod
    def empty(cls, shapes: int, bins: int) -> "Tally":
        sums = np.zeros((GROUPS, bins))
        changes = np.zeros((shapes, 2, GROUPS, bins))
        is_noisy = np.zeros((shapes, 2), bool)
        return cls(sums, sums.copy(), np.inf, changes, is_noisy, sums.copy())

    @classmethod
    def sum(cls, terms: list[tuple["Tally", float, float]]) -> "Tally":
        """Add up tallies. Each comes with the factor on its weights, and that on their squares."""
        return cls(
            np.sum([factor * tally.values for tally, factor, _ in terms], axis=0),
            np.maximum(np.sum([square * tally.variances for tally, _, square in terms], axis=0), 0),
            min((abs(factor) * tally.lightest for tally, factor, _ in terms if factor), default=np.inf),
            np.sum([factor * tally.changes for tally, factor, _ in terms], axis=0),
            np.any([tally.is_noisy for tally, _, _ in terms], axis=0),
            np.maximum(np.sum([square * tally.real_variances for tally, _, square in terms], axis=0), 0),
        )

    def times(self, factor: float) -> "Tally":
        return Tally.sum([(self, factor, factor**2)])

    def enlarged(self, scale: float) -> "Tally":
        """Return the tally as if it had that many times the events, each of them lighter by as much."""
        return replace(self, variances=self.variances / scale, lightest=self.lightest / scale)

    def merged(self, starts: np.ndarray) -> "Tally":
        """Return the tally in wider bins, each of which begins at one of `starts`."""
        bins = np.arange(self.values.shape[1])
        wider_bins = np.searchsorted(starts, bins, "right") - 1
        joining = np.eye(len(starts))[wider_bins]
        return Tally(
            self.values @ joining,
            self.variances @ joining,
            self.lightest,
            self.changes @ joining,
            self.is_noisy,
            self.real_variances @ joining,
        )

    def of_shapes(self, places: np.ndarray) -> "Tally":
        """Return the tally with only the shapes at these places."""
        return replace(self, changes=self.changes[places], is_noisy=self.is_noisy[places])

    def counts(self, draws: np.ndarray | None = None) -> "Counts":
        """Return the nominal sums over the groups, each of which counts as often as it was drawn, or once."""
        times = np.ones(GROUPS) if draws is None else draws
        return Counts(times @ self.values, times @ self.variances, self.lightest)


@dataclass(frozen=True)
class Counts:
    """The nominal Σw and Σw² of a sample in each bin."""

    values: np.ndarray
    variances: np.ndarray
    lightest: float = np.inf

    def between(self, start: int, stop: int) -> "Counts":
        """Return those bins as one."""
        values = self.values[start:stop].sum(keepdims=True)
        return Counts(values, self.variances[start:stop].sum(keepdims=True), self.lightest)

    @property
    def doubts(self) -> np.ndarray:
        """Return Σw² in each bin. An empty bin could well have had an event, so the lightest counts there."""
        return np.where(self.variances > 0, self.variances, np.nan_to_num(self.lightest, posinf=0) ** 2)


def effective_events(samples: list[Counts]) -> np.ndarray:
    """Return (Σw)²/Σw² in each bin, for these samples together."""
    values = np.sum([counts.values for counts in samples], axis=0)
    doubts = np.sum([counts.doubts for counts in samples], axis=0)
    return np.divide(values**2, doubts, out=np.zeros_like(values), where=values > 0)
