"""From the rows of results to the expected events of each sample, by category and bin of the score."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...events.kinematics import hash_rows
from ...events.record import Status
from ..results.result_set import ResultSet, Rows, open_part
from ..settings import Analysis, Condition
from .counts import GROUPS, Tally
from .quantiles import quantiles
from .shapes import Shape, variations_of

# A row that only a variation selects has no value in these. Results before format 3 have no varied column either.
_NOMINAL_ONLY = ("m_ll", "n_muons", "m_bb_uncalibrated", "b_matched")
_KINEMATICS = ("lp_", "lm_", "b1_", "b2_", "met_")

Conditions = list[tuple[str, Condition]]
Mixture = dict[str, float]  # columns of weights, and what multiplies each
Tallies = dict[str, dict[str, Tally]]  # by sample and category


@dataclass(frozen=True)
class OpenPart:
    results: ResultSet
    femtobarns: float  # of a unit of weight
    mixture: Mixture | None = None  # in place of `weight`, for other couplings

    def rows(self, names: list[str]) -> Iterator[Rows]:
        for rows in self.results.rows([*names, *(self.mixture or {})]):
            if self.mixture:
                weight = np.sum([factor * rows[name] for name, factor in self.mixture.items()], axis=0)
                ratio = np.divide(weight, rows["weight"], out=np.zeros(len(weight)), where=rows["weight"] != 0)
                rows |= {name: rows[name] * ratio for name in names if name.startswith("weight_")} | {"weight": weight}
            yield rows


@dataclass(frozen=True)
class OpenSample:
    parts: list[OpenPart]
    alternatives: dict[str, OpenPart]

    def reweighted(self, mixture_of: Callable[[ResultSet], Mixture]) -> "OpenSample":
        def mixed(part: OpenPart) -> OpenPart:
            return replace(part, mixture=mixture_of(part.results))

        return OpenSample(list(map(mixed, self.parts)), {name: mixed(one) for name, one in self.alternatives.items()})


def open_samples(analysis: Analysis) -> dict[str, OpenSample]:
    samples = {
        name: OpenSample(
            [OpenPart(*open_part(part)) for part in sample.parts],
            {key: OpenPart(*open_part(part)) for key, part in sample.variations.items()},
        )
        for name, sample in analysis.samples.items()
    }
    for sample in samples.values():
        for part in (*sample.parts, *sample.alternatives.values()):
            part.results.require(_columns(analysis))
    return samples


def _columns(analysis: Analysis) -> list[str]:
    return ["weight", "status", analysis.score, *(name for own in analysis.conditions().values() for name, _ in own)]


def passing(rows: Rows, conditions: Conditions) -> np.ndarray:
    found = (rows["status"] != Status.NOT_SELECTED) & (np.abs(rows["weight"]) < 1e150)
    for name, condition in conditions:
        found &= condition.holds(rows[name])
    return found


def _scores(rows: Rows, score: str) -> np.ndarray:
    """An event with none is among the lowest."""
    return np.where(np.isnan(rows[score]) | (rows["status"] == Status.INVALID_INPUT), -np.inf, rows[score])


def _signal_edges(analysis: Analysis, signals: list[OpenPart], conditions: Conditions) -> np.ndarray:
    def stream() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for part in signals:
            for rows in part.rows(["weight", "status", analysis.score, *(name for name, _ in conditions)]):
                is_counted = passing(rows, conditions)
                yield _scores(rows, analysis.score)[is_counted], part.femtobarns * np.abs(rows["weight"][is_counted])

    edges = np.unique(quantiles(stream, np.arange(1, analysis.binning.bins) / analysis.binning.bins))
    return edges[edges > -np.inf]


def edges_of(analysis: Analysis, samples: dict[str, OpenSample]) -> dict[str, np.ndarray]:
    signals = [part for name, sample in samples.items() if analysis.samples[name].signal for part in sample.parts]
    given = analysis.binning.edges
    return {
        key: _signal_edges(analysis, signals, own) if given is None else np.array(given)
        for key, own in analysis.conditions().items()
    }


class _Filler:
    """One part in one category."""

    def __init__(self, edges: np.ndarray, score: str, conditions: Conditions, variations: list[str]) -> None:
        self._edges, self._score, self._conditions, self._size = edges, score, conditions, len(edges) + 1
        shape = GROUPS, self._size
        self._tally = Tally(
            np.zeros(shape), np.zeros(shape), np.inf, {name: np.zeros(shape) for name in variations}, {}
        )
        # Of events that a variation might select: those that have their values, and those that lack them.
        self._maybe = {name: np.zeros((2, self._size)) for name in variations}
        self.guessed = 0

    def _bins(self, rows: Rows, is_counted: np.ndarray) -> np.ndarray:
        """One past the last for an event that does not count."""
        return np.where(is_counted, np.searchsorted(self._edges, _scores(rows, self._score), "right"), self._size)

    def _sums(self, groups: np.ndarray, bins: np.ndarray, weight: np.ndarray, rows: int = GROUPS) -> np.ndarray:
        return np.bincount(groups * (self._size + 1) + bins, weight, rows * (self._size + 1)).reshape(rows, -1)

    def fill(self, rows: Rows, groups: np.ndarray) -> np.ndarray:
        is_counted, tally = passing(rows, self._conditions), self._tally
        bins, weight = self._bins(rows, is_counted), np.where(np.abs(rows["weight"]) < 1e150, rows["weight"], 0.0)
        tally.values += self._sums(groups, bins, weight)[:, :-1]
        tally.variances += self._sums(groups, bins, weight**2)[:, :-1]
        tally.lightest = np.abs(weight[is_counted & (weight != 0)]).min(initial=tally.lightest)
        for name in tally.varied:
            varied = {column: rows.get(f"{column}_{name}", values) for column, values in rows.items()}
            if f"status_{name}" in rows:
                own = self._bins(varied, self._passing_or_guessed(rows, varied, name))
                moves = self._sums(bins, own, weight**2, self._size + 1)
                tally.moves[name] = tally.moves.get(name, 0) + moves
            else:
                own = bins
            tally.varied[name] += self._sums(groups, own, varied["weight"])[:, :-1]
        return is_counted

    def _passing_or_guessed(self, rows: Rows, varied: Rows, name: str) -> np.ndarray:
        """Those that pass. The events for which that is unknown are put aside for `tally`."""

        def is_unknown(column: str) -> bool:
            return (column in _NOMINAL_ONLY or column.startswith(_KINEMATICS)) and f"{column}_{name}" not in rows

        passes, known = passing(varied, self._conditions), [one for one in self._conditions if not is_unknown(one[0])]
        if len(known) == len(self._conditions) and not is_unknown(self._score):
            return passes
        is_new, might = rows["status"] == Status.NOT_SELECTED, passing(varied, known)
        maybe = self._sums(is_new.astype(int), self._bins(varied, might), varied["weight"], 2)[:, :-1]
        self._maybe[name] += maybe.sum(axis=1, keepdims=True) if is_unknown(self._score) else maybe
        self.guessed += int((is_new & might).sum())
        return passes & ~is_new

    def tally(self) -> Tally:
        """The events that were put aside pass as often as the others in their bin."""
        gains = {k: np.divide(new, old, out=np.zeros_like(new), where=old > 0) for k, (old, new) in self._maybe.items()}
        return replace(self._tally, varied={name: own * (1 + gains[name]) for name, own in self._tally.varied.items()})


def _dealt(start: int, size: int) -> np.ndarray:
    index = np.arange(start, start + size)
    return (hash_rows(np.stack([index >> 20, index & 0xFFFFF], axis=1), 0) % np.uint64(GROUPS)).astype(np.int64)


def _fill_part(
    part: OpenPart, analysis: Analysis, edges: dict[str, np.ndarray], variations: list[str]
) -> dict[str, Tally]:
    results, names, categories = part.results, _columns(analysis), analysis.conditions()
    own = [name for name in variations if name in variations_of(results, analysis.variations or ())]
    names += [varied for name in names for one in own if (varied := f"{name}_{one}") in results.columns]
    fillers = {key: _Filler(edges[key], analysis.score, conditions, own) for key, conditions in categories.items()}
    lost = {name: 0 for conditions in categories.values() for name, _ in conditions} | {"weight": 0}
    unweighted, unscored, done = dict.fromkeys((name for name in names if name.startswith("weight_")), 0), 0, 0
    for rows in part.rows(names):
        is_selected = rows["status"] != Status.NOT_SELECTED
        for name in unweighted:
            is_bad = ~(np.abs(rows[name]) < 1e150)
            unweighted[name] += int((is_bad & passing(rows, [])).sum())
            rows[name] = np.where(is_bad, np.nan_to_num(rows["weight"]), rows[name])
        groups, done = _dealt(done, len(is_selected)), done + len(is_selected)
        taken = np.array([filler.fill(rows, groups) for filler in fillers.values()])
        is_left_out = is_selected & ~taken.any(axis=0)
        for name in lost:
            is_blank = rows[name] < 0 if name == "n_muons" else np.isnan(rows[name])
            lost[name] += int(
                np.sum(is_left_out & is_blank & ((rows["status"] != Status.INVALID_INPUT) | (name == "weight")))
            )
        unscored += int(
            np.sum(
                taken.any(axis=0) & np.isnan(rows[analysis.score]) & (rows["status"] <= Status.TOLERANCE_NOT_REACHED)
            )
        )
        if (is_twice := taken.sum(axis=0) > 1).any():
            first, second, *_ = np.array(list(fillers))[taken[:, is_twice.argmax()]]
            raise InputError(
                f"the categories {first} and {second} share events; make their conditions exclude each other"
            )
    file, cures, usual = results.names[0], {"weight": "mend them"}, "if they should count, drop its conditions"
    found = {
        f"loses {{:,}} event(s) that have no {name}; {cures.get(name, usual)}": count for name, count in lost.items()
    }
    found |= {
        f"has {{:,}} event(s) with no {name}, which keep their nominal weight; mend them": count
        for name, count in unweighted.items()
    }
    found[f"has {{:,}} valid event(s) with no {analysis.score}, which count as the lowest; check that column"] = (
        unscored
    )
    found["has events that only a variation selects, and their category is guessed; score it again"] = sum(
        filler.guessed for filler in fillers.values()
    )
    results.warnings += [f"{file} " + text.replace("{:,}", f"{count:,}", 1) for text, count in found.items() if count]
    return {key: filler.tally() for key, filler in fillers.items()}


def fill(
    analysis: Analysis, samples: dict[str, OpenSample], edges: dict[str, np.ndarray], shapes: list[Shape]
) -> Tallies:
    assert analysis.luminosity is not None
    luminosity, found = analysis.luminosity, {}
    variations = [side for shape in shapes for side in (shape.up, shape.down) if side]
    kinds = {side: shape.kind for shape in shapes for side in (shape.up, shape.down)}

    def summed(parts: list[OpenPart], own: list[str]) -> dict[str, Tally]:
        filled = [(_fill_part(part, analysis, edges, own), luminosity * part.femtobarns) for part in parts]
        return {key: Tally.sum([(one[key], scale, scale**2) for one, scale in filled]) for key in edges}

    for name, sample in samples.items():
        found[name] = summed(sample.parts, [one for one in variations if kinds[one] != "other samples"])
        for variation in sample.alternatives.keys() & set(variations):
            for key, other in summed([sample.alternatives[variation]], []).items():
                found[name][key].add_other_sample(variation, other)
    return found
