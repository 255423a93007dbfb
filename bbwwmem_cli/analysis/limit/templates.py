"""The yields that go into the fit: those of each sample in the final bins, nominal and under each shape."""

from dataclasses import dataclass

import numpy as np

from .shapes import Shape
from .smoothing import smoothed
from .tallies import DOWN, GROUPS, UP, Counts, Tally

_UNFELT = 1e-12  # a relative change that is only rounding


@dataclass(frozen=True)
class Templates:
    """One sample in one category. No yield is negative."""

    counts: Counts
    varied: np.ndarray  # (shapes, 2, bins): up and down, as the fit takes them
    raw: np.ndarray  # the same before smoothing
    deficit: np.ndarray  # what was added to each negative yield
    real_variances: np.ndarray  # of the events in the files, whatever their `simulation_scale`

    @property
    def values(self) -> np.ndarray:
        return self.counts.values

    @property
    def variances(self) -> np.ndarray:
        return self.counts.variances

    @property
    def feels(self) -> np.ndarray:
        """Say of each shape whether it changes this sample."""
        is_changed = np.abs(self.varied - self.values) > _UNFELT * self.values
        return np.asarray(is_changed.any(axis=(1, 2)))


@dataclass(frozen=True)
class BinnedCategory:
    """A category in its final bins. The first and the last are open, so it has one edge fewer than bins."""

    edges: np.ndarray
    signals: dict[str, Templates]
    backgrounds: dict[str, Templates]
    samples: dict[str, Templates]  # both, in the order of the analysis file

    @property
    def signal(self) -> np.ndarray:
        return np.sum([templates.values for templates in self.signals.values()], axis=0)

    @property
    def background(self) -> np.ndarray:
        return np.sum([templates.values for templates in self.backgrounds.values()], axis=0)


def _smoothed_changes(tally: Tally, draws: np.ndarray) -> np.ndarray:
    """Return the change of each side in each bin, smoothed where it is noisy.

    The two sides of a pair are smoothed as their half difference and their mean. The first has most of the effect
    and the second is mostly noise, so each is judged by itself.
    """
    is_pair = tally.is_noisy.all(axis=1)
    mixing = np.array([[1.0, -1.0], [1.0, 1.0]])
    changes = tally.changes.copy()
    changes[is_pair] = np.einsum("ps,nsgb->npgb", mixing / 2, changes[is_pair])
    result = draws @ changes
    result[tally.is_noisy] = smoothed(
        tally.values, tally.variances, changes[tally.is_noisy], draws, tally.real_variances
    )
    result[is_pair] = mixing.T @ result[is_pair]
    return np.asarray(result)


def templates_of(tally: Tally, shapes: list[Shape], smooths: bool, draws: np.ndarray | None = None) -> Templates:
    """Return the templates of a tally that is in its final bins. `draws` says how often each group counts."""
    times = np.ones(GROUPS) if draws is None else draws
    counts = tally.counts(draws)
    values = np.maximum(counts.values, 0)
    is_mirrored = np.array([shape.down is None for shape in shapes], bool)

    def yields(changes: np.ndarray) -> np.ndarray:
        # Where a negative yield is raised, the variations keep their distance from it.
        varied = np.maximum(values + changes, 0)
        varied[is_mirrored, DOWN] = np.maximum(2 * values - varied[is_mirrored, UP], 0)
        return np.asarray(varied)

    raw = yields(times @ tally.changes)
    varied = yields(_smoothed_changes(tally, times)) if smooths else raw
    raised = Counts(values, counts.variances, counts.lightest)
    return Templates(raised, varied, raw, values - counts.values, times @ tally.real_variances)
