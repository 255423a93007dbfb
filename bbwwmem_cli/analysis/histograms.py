"""The expected events of each sample, by category and bin of the score, with their variations."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..errors import InputError
from ..events.record import Status
from .quantiles import quantiles
from .result_set import ResultSet, Rows, open_part
from .settings import Analysis, Condition

# A row that only a variation selects has no value in these, and the variation has no column of its own for them.
_NOMINAL_ONLY = ("m_ll", "n_muons", "m_bb_uncalibrated", "b_matched")

Conditions = list[tuple[str, Condition]]
Parts = list[tuple[ResultSet, float]]  # each with the cross section of a unit of weight


@dataclass
class Counts:
    """Of one sample in one category."""

    values: np.ndarray
    variances: np.ndarray
    lightest: float = np.inf  # the least size of an event's weight
    varied: dict[str, np.ndarray] = field(default_factory=dict)

    def merged(self, starts: np.ndarray) -> "Counts":
        varied = {name: np.add.reduceat(values, starts) for name, values in self.varied.items()}
        return Counts(
            np.add.reduceat(self.values, starts), np.add.reduceat(self.variances, starts), self.lightest, varied
        )

    def between(self, start: int, stop: int) -> "Counts":
        """Those bins as one."""
        return Counts(
            self.values[start:stop].sum(keepdims=True), self.variances[start:stop].sum(keepdims=True), self.lightest
        )


@dataclass
class Channel:
    """A category. Its first and last bins are open, so it has one edge fewer than bins."""

    edges: np.ndarray
    samples: dict[str, Counts]


def open_samples(analysis: Analysis) -> dict[str, Parts]:
    samples = {name: [open_part(part) for part in sample.parts] for name, sample in analysis.samples.items()}
    for results, _ in (part for parts in samples.values() for part in parts):
        results.require(_columns(analysis))
    return samples


def _columns(analysis: Analysis) -> list[str]:
    return ["weight", "status", analysis.score, *(name for own in analysis.conditions().values() for name, _ in own)]


def variations_of(results: ResultSet) -> list[str]:
    suffixes = (name.removeprefix("status_") for name in results.columns if name.startswith("status_"))
    return [suffix for suffix in suffixes if f"log_ratio_{suffix}" in results.columns]


def passing(rows: Rows, conditions: Conditions) -> np.ndarray:
    found = (rows["status"] != Status.NOT_SELECTED) & (np.abs(rows["weight"]) < 1e150)
    for name, condition in conditions:
        found &= condition.holds(rows[name])
    return found


def _scores(rows: Rows, score: str) -> np.ndarray:
    """An event with none is among the lowest."""
    return np.where(np.isnan(rows[score]) | (rows["status"] == Status.INVALID_INPUT), -np.inf, rows[score])


def signal_edges(analysis: Analysis, samples: dict[str, Parts], conditions: Conditions) -> np.ndarray:
    def stream() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for results, scale in (
            part for name, parts in samples.items() if analysis.samples[name].signal for part in parts
        ):
            for rows in results.rows(["weight", "status", analysis.score, *(name for name, _ in conditions)]):
                is_counted = passing(rows, conditions)
                yield _scores(rows, analysis.score)[is_counted], scale * np.abs(rows["weight"][is_counted])

    edges = np.unique(quantiles(stream, np.arange(1, analysis.binning.bins) / analysis.binning.bins))
    return edges[edges > -np.inf]


class _Filler:
    """One part in one category."""

    def __init__(self, edges: np.ndarray, score: str, conditions: Conditions, variations: list[str]) -> None:
        self._edges, self._score, self._conditions = edges, score, conditions
        self._known = [(name, condition) for name, condition in conditions if name not in _NOMINAL_ONLY]
        self._has_unknowns = len(self._known) < len(conditions) or score in _NOMINAL_ONLY
        self.counts = Counts(np.zeros(len(edges) + 1), np.zeros(len(edges) + 1))
        # Under each variation: those that pass; those that might, and have their values; and those that lack them.
        self._varied = {name: np.zeros((3, len(edges) + 1)) for name in variations}

    def _sums(self, rows: Rows, masks: list[np.ndarray], weights: list[np.ndarray]) -> np.ndarray:
        bins = np.searchsorted(self._edges, _scores(rows, self._score), "right")
        size = len(self._edges) + 1
        return np.array(
            [np.bincount(bins[mask], weight[mask], size) for mask, weight in zip(masks, weights, strict=True)]
        )

    def fill(self, rows: Rows) -> np.ndarray:
        weight, is_counted = rows["weight"], passing(rows, self._conditions)
        with np.errstate(over="ignore"):
            values, variances = self._sums(rows, [is_counted] * 2, [weight, weight * weight])
        self.counts.values += values
        self.counts.variances += variances
        self.counts.lightest = np.abs(weight[is_counted & (weight != 0)]).min(initial=self.counts.lightest)
        is_new = (rows["status"] == Status.NOT_SELECTED) & self._has_unknowns
        for variation, sums in self._varied.items():
            varied = {name: rows.get(f"{name}_{variation}", column) for name, column in rows.items()}
            might = passing(varied, self._known)
            sums += self._sums(
                varied, [passing(varied, self._conditions) & ~is_new, might & ~is_new, might & is_new], [weight] * 3
            )
        return is_counted

    def varied(self, variation: str) -> np.ndarray:
        """Events that only the variation selects pass the conditions on the leptons as often as the others do."""
        if variation not in self._varied:
            return self.counts.values
        passed, known, new = self._varied[variation]
        if self._score in _NOMINAL_ONLY:
            known, new = known.sum(keepdims=True), new.sum(keepdims=True)
        return passed * (1 + np.divide(new, known, out=np.zeros_like(new), where=known > 0))


def _fill_part(
    results: ResultSet, analysis: Analysis, edges: dict[str, np.ndarray], variations: list[str]
) -> dict[str, _Filler]:
    own, names = [name for name in variations if name in variations_of(results)], _columns(analysis)
    names += [varied for name in names for one in own if (varied := f"{name}_{one}") in results.columns]
    fillers = {
        key: _Filler(edges[key], analysis.score, conditions, own) for key, conditions in analysis.conditions().items()
    }
    unknown = {name: 0 for own in analysis.conditions().values() for name, _ in own}
    for rows in results.rows(names):
        taken = np.array([filler.fill(rows) for filler in fillers.values()])
        is_left_out = passing(rows, []) & ~taken.any(axis=0) & (rows["status"] != Status.INVALID_INPUT)
        for name in unknown:
            unknown[name] += int(np.sum(is_left_out & (rows[name] < 0 if name == "n_muons" else np.isnan(rows[name]))))
        if (is_twice := taken.sum(axis=0) > 1).any():
            first, second, *_ = np.array(list(fillers))[taken[:, is_twice.argmax()]]
            raise InputError(
                f"the categories {first} and {second} share events; make their conditions exclude each other"
            )
    results.warnings += [
        f"{results.names[0]} loses {count:,} event(s) that have no {name}; if they should count, drop its conditions"
        for name, count in unknown.items()
        if count
    ]
    return fillers


def fill(analysis: Analysis, samples: dict[str, Parts], variations: list[str]) -> dict[str, Channel]:
    assert analysis.luminosity is not None
    given, conditions = analysis.binning.edges, analysis.conditions()
    edges = {
        key: signal_edges(analysis, samples, own) if given is None else np.array(given)
        for key, own in conditions.items()
    }
    channels = {key: Channel(edges[key], {}) for key in conditions}
    for name, parts in samples.items():
        filled = [
            (_fill_part(results, analysis, edges, variations), scale * analysis.luminosity) for results, scale in parts
        ]
        for key, channel in channels.items():
            own = [(fillers[key], scale) for fillers, scale in filled]
            channel.samples[name] = Counts(
                np.sum([scale * filler.counts.values for filler, scale in own], axis=0),
                np.sum([scale**2 * filler.counts.variances for filler, scale in own], axis=0),
                min(scale * filler.counts.lightest for filler, scale in own),
                {one: np.sum([scale * filler.varied(one) for filler, scale in own], axis=0) for one in variations},
            )
    return channels
