"""An analysis with its results read: the tallies of every sample, and the way from them to the final bins."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from ...errors import InputError
from ..results.samples import OpenSample
from ..settings import Analysis
from .binning import merged_starts
from .categories import Category, categories_of
from .filling import FilledPart, FilledSample, Tallies, fill_sample
from .likelihood import Likelihood, groups_of
from .progress import Progress
from .shapes import Shape
from .tallies import GROUPS, Counts, Tally
from .templates import BinnedCategory, Templates, templates_of

Binned = dict[str, BinnedCategory]

# A scan changes only the signal, so the backgrounds' templates are kept for as long as their tallies live.
_templates: WeakKeyDictionary[Tally, dict[tuple[bytes, bool], Templates]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Model:
    """All that a likelihood is built from: the settings, the shapes, and each sample's tallies in fine bins."""

    analysis: Analysis
    samples: dict[str, OpenSample]
    shapes: list[Shape]
    categories: dict[str, Category]
    tallies: dict[str, Tallies]  # by sample
    free_rates: dict[str, float] = field(default_factory=dict)  # that the data have set; any other is expected to be 1
    other_masses: tuple[Analysis, ...] = ()  # in a scan of resonances, the analysis of each further one

    def backgrounds(self, category: str, draws: dict[str, np.ndarray] | None = None) -> dict[str, Counts]:
        """Return the nominal counts of each background in a category's fine bins."""
        return {
            name: tallies[category].counts(draws[name] if draws else None)
            for name, tallies in self.tallies.items()
            if not self.samples[name].is_signal
        }

    def _templates_of(self, tally: Tally, starts: np.ndarray, draws: np.ndarray | None) -> Templates:
        """Return a tally's templates in the bins that begin at `starts`. They are cached unless groups are drawn."""
        smooths = self.analysis.smoothing
        if draws is not None:
            return templates_of(tally.merged(starts), self.shapes, smooths, draws)
        known = _templates.setdefault(tally, {})
        key = starts.tobytes(), smooths
        if key not in known:
            known[key] = templates_of(tally.merged(starts), self.shapes, smooths)
        return known[key]

    def _binned(self, draws: dict[str, np.ndarray] | None) -> Binned:
        """Return the categories in their final bins. `draws` says how often each sample's groups count."""
        binned = {}
        for category, fine in self.categories.items():
            backgrounds = list(self.backgrounds(category, draws).values())
            if not sum(counts.values.sum() for counts in backgrounds) > 0:
                continue
            starts = merged_starts(backgrounds, fine.binning)
            samples = {
                name: self._templates_of(tallies[category], starts, draws[name] if draws else None)
                for name, tallies in self.tallies.items()
            }
            signals = {name: templates for name, templates in samples.items() if self.samples[name].is_signal}
            background_templates = {name: templates for name, templates in samples.items() if name not in signals}
            binned[category] = BinnedCategory(fine.edges[starts[1:] - 1], signals, background_templates, samples)
        if not any(category.signal.any() for category in binned.values()):
            lacking = "signal" if binned else "background"
            raise InputError(
                f"no {lacking} event is left after the ranges and categories; loosen them, or give more events"
            )
        return binned

    @cached_property
    def binned(self) -> Binned:
        """Return the categories that have any background, in their final bins."""
        return self._binned(None)

    def by_category(self, in_one_row: np.ndarray) -> dict[str, np.ndarray]:
        """Split an array whose last axis has the final bins of all the categories side by side."""
        ends = np.cumsum([len(category.edges) + 1 for category in self.binned.values()])
        return dict(zip(self.binned, np.split(in_one_row, ends[:-1], axis=-1), strict=True))

    def drawn_again(self, rng: np.random.Generator) -> Binned:
        """Return the categories for another simulation of the same size, which is drawn from this one."""
        equal_odds = np.full(GROUPS, 1 / GROUPS)
        draws = {name: rng.multinomial(GROUPS, equal_odds) for name in self.tallies}
        return self._binned(draws)

    def with_tallies(self, tallies: dict[str, Tallies]) -> "Model":
        """Return the model with these samples' tallies replaced."""
        return replace(self, tallies=self.tallies | tallies)

    def at_luminosity(self, luminosity: float) -> "Model":
        """Return the model for another luminosity, with the same simulated events."""
        assert self.analysis.luminosity is not None
        factor = luminosity / self.analysis.luminosity
        tallies = {}
        for name, of_sample in self.tallies.items():
            tallies[name] = {category: tally.times(factor) for category, tally in of_sample.items()}
        return replace(self, analysis=replace(self.analysis, luminosity=luminosity), tallies=tallies)

    def with_shapes(self, places: np.ndarray) -> "Model":
        """Return the model with only the shapes at these places."""
        tallies = {}
        for name, of_sample in self.tallies.items():
            tallies[name] = {category: tally.of_shapes(places) for category, tally in of_sample.items()}
        return replace(self, shapes=[self.shapes[place] for place in places], tallies=tallies)

    def unsmoothed(self) -> "Model":
        return replace(self, analysis=replace(self.analysis, smoothing=False))


def likelihood_of(model: Model, groups: list[str] | None = None, binned: Binned | None = None) -> Likelihood:
    """Return the model's likelihood: with all its uncertainties or with these groups, in its own bins or in these."""
    groups = groups_of(model.analysis, model.shapes) if groups is None else groups
    return Likelihood.of(binned or model.binned, model.analysis, model.shapes, groups, model.free_rates)


def _without_shapes(part: FilledPart) -> FilledPart:
    """Return a part with only its nominal tallies. The others are large, and only their sums are needed."""
    no_places = np.empty(0, int)
    return replace(part, tallies={name: tally.of_shapes(no_places) for name, tally in part.tallies.items()})


def read_model(
    analysis: Analysis, samples: dict[str, OpenSample], shapes: list[Shape], progress: Progress
) -> tuple[Model, dict[str, FilledSample]]:
    """Read every sample's rows. Return the model, and what each part held."""
    categories = categories_of(analysis, samples)
    filled = {}
    tallies = {}
    for name, sample in progress.over(samples.items(), "reading samples"):
        whole = fill_sample(sample, analysis, categories, shapes)
        tallies[name] = whole.tallies(shapes)
        filled[name] = replace(whole, parts=[_without_shapes(part) for part in whole.parts])
    for name in analysis.free_samples:
        if not any(tally.values.sum() > 0 for tally in tallies[name].values()):
            raise InputError(f"{name} is free, and has no event left after the ranges and categories; remove `free`")
    return Model(analysis, samples, shapes, categories, tallies), filled
