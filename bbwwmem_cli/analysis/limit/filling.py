"""From the rows of results to the expected events of each sample, by category, bin and variation."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from ...config.registry import CHANNELS
from ...events.kinematics import hash_integers
from ...events.record import Status
from ...io.results.weight_sums import WeightSums, are_numbers
from ...text import listed
from ..conditions import Conditions
from ..results.conditions import are_blank, passing
from ..results.result_set import Columns
from ..results.samples import OpenPart, OpenSample
from ..settings import Analysis
from .categories import Category, Places, places_of
from .shapes import Shape
from .sides import Side, lacking_column_warnings, sides_of
from .tallies import GROUPS, Tally

Tallies = dict[str, Tally]  # by category


@dataclass
class SideSums:
    """What one variation does to the events of a part that count in any category."""

    weights: WeightSums = field(default_factory=WeightSums)
    gained: int = 0  # events that only the variation selects
    lost: int = 0  # events that only the nominal settings select


@dataclass(frozen=True)
class FilledPart:
    """One part's tallies, in expected events, and the sums of its weights as they are in its files."""

    part: OpenPart
    tallies: Tallies
    nominal: WeightSums
    sides: dict[str, SideSums]
    warnings: list[str]
    categories: tuple[str, ...] = ()  # those of its channel


def _mass_column(part: OpenPart) -> str:
    """Return the mass that every result of a part's channel has, by which events with one number are told apart."""
    return CHANNELS[part.channel or next(iter(CHANNELS))].own_columns[0]


def _groups_of(rows: Columns, first_row: int, mass_column: str) -> np.ndarray:
    """Deal the rows into groups by their events' own values.

    An event then falls in one group however its sample is split, and so does its twin in a reweighted sample.
    """
    size = len(rows["weight"])
    numbers = np.nan_to_num(rows["event"]) if "event" in rows else np.arange(first_row, first_row + size)
    masses = np.nan_to_num(rows.get(mass_column, np.zeros(size))).astype(np.float32).view(np.int32)
    return (hash_integers([numbers, masses]) % np.uint64(GROUPS)).astype(np.int64)


def _counted_rows(places: Places) -> np.ndarray:
    """Return the rows that count in any category."""
    return np.concatenate([counted for counted, _ in places.values()])


class _PartFiller:
    """Fills the tallies of one part, a batch of rows at a time."""

    def __init__(self, part: OpenPart, categories: dict[str, Category], shapes: int, sides: list[Side]) -> None:
        self._part = part
        self._categories = categories
        self._sides = sides
        self._tallies = {name: Tally.empty(shapes, category.bins) for name, category in categories.items()}
        self._lightest = dict.fromkeys(categories, np.inf)
        self._nominal = WeightSums()
        self._side_sums = {side.name: SideSums() for side in sides}
        self._rows_read = 0
        self._problems: Counter[str] = Counter()  # the events that have each, by the text of its warning
        # For each side that lacks a column, and each category: the weights in each bin of the events that might
        # pass, for those that have their values and for those that do not.
        self._undecided: dict[tuple[str, str], np.ndarray] = {}

    def _histograms(self, places: Places, groups: np.ndarray, weight: np.ndarray) -> dict[str, np.ndarray]:
        """Return for each category the sum of these weights in each group and bin."""
        histograms = {}
        for name, (counted, bins) in places.items():
            size = self._categories[name].bins
            cells = groups[counted] * size + bins
            histograms[name] = np.bincount(cells, weight[counted], GROUPS * size).reshape(GROUPS, size)
        return histograms

    def _note_problems(self, rows: Columns, counted: np.ndarray) -> None:
        """Count the events that drop out for lack of a value, and those that have no score."""
        is_left_out = rows["status"] != Status.NOT_SELECTED
        is_left_out[counted] = False
        text = "loses {:,} event(s) that have no weight; mend them"
        self._problems[text] += np.sum(is_left_out & np.isnan(rows["weight"]))
        is_left_out &= rows["status"] != Status.INVALID_INPUT
        condition_columns = [name for category in self._categories.values() for name in category.conditions.columns]
        for name in dict.fromkeys(condition_columns):
            text = f"loses {{:,}} event(s) that have no {name}; if they should count, drop its conditions"
            self._problems[text] += np.sum(is_left_out & are_blank(name, rows[name]))
        is_valid = rows["status"][counted] <= Status.TOLERANCE_NOT_REACHED
        for score in dict.fromkeys(category.score for category in self._categories.values()):
            text = f"has {{:,}} valid event(s) with no {score}, which count as the lowest; check that column"
            self._problems[text] += np.sum(is_valid & np.isnan(rows[score][counted]))

    def _varied_rows(self, rows: Columns, side: Side) -> Columns:
        """Return a side's columns under the nominal names. A missing varied weight is the nominal one."""
        varied = {name: rows[column] for name, column in side.columns.items()}
        if side.columns["weight"] != "weight":
            is_missing = ~are_numbers(varied["weight"])
            text = f"has {{:,}} event(s) with no {side.columns['weight']}, which keep their nominal weight; mend them"
            self._problems[text] += np.sum(is_missing & passing(rows, Conditions()))
            varied["weight"] = np.where(is_missing, rows["weight"], side.factor * varied["weight"])
        return varied

    def _put_aside_the_undecided(self, rows: Columns, varied: Columns, side: Side) -> Columns:
        """Return the varied rows without those that only the variation selects and that lack a value.

        Those are noted instead, to pass as often as the others in their bin.
        """
        is_blank = np.any([are_blank(name, rows[name]) for name in side.lacking], axis=0)
        is_undecided = is_blank & (rows["status"] == Status.NOT_SELECTED)
        for name, category in self._categories.items():
            might = np.flatnonzero(passing(varied, category.conditions.without(side.lacking)))
            cells = is_undecided[might] * category.bins + category.bins_of(varied, might)
            sums = np.bincount(cells, varied["weight"][might], 2 * category.bins).reshape(2, -1)
            if category.score in side.lacking:
                sums = np.broadcast_to(sums.sum(axis=1, keepdims=True), sums.shape)
            self._undecided[side.name, name] = self._undecided.get((side.name, name), 0) + sums
        return varied | {"status": np.where(is_undecided, Status.NOT_SELECTED, varied["status"])}

    def _fill_side(
        self, rows: Columns, side: Side, groups: np.ndarray, places: Places, nominal: dict[str, np.ndarray]
    ) -> None:
        """Add the change that one side makes to a batch. `places` and `nominal` are the batch's unvaried ones."""
        varied = self._varied_rows(rows, side)
        sums = self._side_sums[side.name]
        if side.is_scored:
            is_selected = rows["status"] != Status.NOT_SELECTED
            is_selected_here = varied["status"] != Status.NOT_SELECTED
            sums.gained += int(np.sum(is_selected_here & ~is_selected))
            sums.lost += int(np.sum(is_selected & ~is_selected_here))
            decided = self._put_aside_the_undecided(rows, varied, side) if side.lacking else varied
            places = places_of(decided, self._categories)
        sums.weights += WeightSums.of(varied["weight"][_counted_rows(places)])
        for name, histogram in self._histograms(places, groups, varied["weight"]).items():
            self._tallies[name].changes[side.place] += histogram - nominal[name]
            self._tallies[name].is_noisy[side.place] = side.is_scored

    def fill(self, rows: Columns) -> None:
        """Add a batch of rows to the nominal tallies and to those of every side."""
        weight = np.where(are_numbers(rows["weight"]), rows["weight"], 0.0)
        groups = _groups_of(rows, self._rows_read, _mass_column(self._part))
        self._rows_read += len(weight)
        places = places_of(rows, self._categories)
        nominal = self._histograms(places, groups, weight)
        squares = self._histograms(places, groups, weight**2)
        for name, (counted, _) in places.items():
            self._tallies[name].values[:] += nominal[name]
            self._tallies[name].variances[:] += squares[name]
            sizes = np.abs(weight[counted])
            self._lightest[name] = sizes[sizes > 0].min(initial=self._lightest[name])
        counted = _counted_rows(places)
        self._nominal += WeightSums.of(weight[counted])
        self._note_problems(rows, counted)
        for side in self._sides:
            self._fill_side(rows, side, groups, places, nominal)

    def finish(self, luminosity: float) -> FilledPart:
        """Return the filled part, with the undecided events shared out and the tallies in expected events."""
        places = {side.name: side.place for side in self._sides}
        for (side, category), (decided, undecided) in self._undecided.items():
            tally = self._tallies[category]
            gain = np.divide(undecided, decided, out=np.zeros_like(decided), where=decided > 0)
            tally.changes[places[side]] += gain * (tally.values + tally.changes[places[side]])
        scale = luminosity * self._part.femtobarns
        tallies = {}
        for name, tally in self._tallies.items():
            whole = replace(tally, lightest=self._lightest[name], real_variances=tally.variances)
            tallies[name] = whole.times(scale).enlarged(self._part.simulation_scale)
        results = self._part.results
        warnings = [
            f"{listed(results.names, 1)} " + text.replace("{:,}", f"{count:,}", 1)
            for text, count in self._problems.items()
            if count
        ]
        has_guessed = any(undecided.any() for _, undecided in self._undecided.values())
        warnings += lacking_column_warnings(results, self._sides, has_guessed)
        return FilledPart(self._part, tallies, self._nominal, self._side_sums, warnings, tuple(self._categories))


def _fill_part(part: OpenPart, analysis: Analysis, categories: dict[str, Category], shapes: list[Shape]) -> FilledPart:
    """Read the rows of one part into its tallies. Those of the categories of other channels stay empty."""
    assert analysis.luminosity is not None
    tallies = {name: Tally.empty(len(shapes), category.bins) for name, category in categories.items()}
    categories = {name: category for name, category in categories.items() if category.takes(part)}
    if not categories:
        return FilledPart(part, tallies, WeightSums(), {}, [])
    category_columns = [name for category in categories.values() for name in category.columns]
    columns = list(dict.fromkeys(["status", *category_columns]))
    sides = sides_of(part.results, analysis, shapes, columns)
    varied = [column for side in sides for name, column in side.columns.items() if name != "weight"]
    varied_weights = tuple(side.columns["weight"] for side in sides if side.columns["weight"] != "weight")
    identities = [name for name in ("event", _mass_column(part)) if name in part.results.columns]
    filler = _PartFiller(part, categories, len(shapes), sides)
    for rows in part.rows([*columns, *identities, *varied], varied_weights):
        filler.fill(rows)
    filled = filler.finish(analysis.luminosity)
    return replace(filled, tallies=tallies | filled.tallies)


@dataclass(frozen=True)
class FilledSample:
    """The filled parts of one sample, and the other samples that stand for it."""

    parts: list[FilledPart]
    alternatives: dict[str, list[FilledPart]]  # by the name of their variation, with a part for each channel

    def tallies(self, shapes: list[Shape]) -> Tallies:
        """Return the sum of the parts, with the alternatives as sides of their shapes."""
        tallies = {}
        for category in self.parts[0].tallies:
            tallies[category] = Tally.sum([(part.tallies[category], 1.0, 1.0) for part in self.parts])
        for index, shape in enumerate(shapes):
            for way, name in enumerate(shape.sides):
                for alternative in self.alternatives.get(name, ()):
                    for category in alternative.categories:
                        tally = tallies[category]
                        tally.changes[index, way] = alternative.tallies[category].values - tally.values
                        tally.is_noisy[index, way] = True
        return tallies


def fill_sample(
    sample: OpenSample, analysis: Analysis, categories: dict[str, Category], shapes: list[Shape]
) -> FilledSample:
    """Read the rows of a sample's parts, and of those of its alternatives that a shape uses."""
    used = {name for shape in shapes for name in shape.sides}
    parts = [_fill_part(part, analysis, categories, shapes) for part in sample.parts]
    alternatives = {
        name: [_fill_part(part, analysis, categories, []) for part in of_name]
        for name, of_name in sample.alternatives.items()
        if name in used
    }
    return FilledSample(parts, alternatives)
