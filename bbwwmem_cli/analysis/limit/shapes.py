"""Which variations are uncertainties, and which of them are the two sides of one."""

import itertools
from dataclasses import dataclass
from typing import Literal

from ...config.checking import differences
from ...config.variations import moves_events
from ...errors import InputError
from ...text import listed
from ..results.result_set import ResultSet
from ..results.variations import definitions, is_named_by, stem_and_side, variations_of
from ..settings import Analysis

Kind = Literal["shifts", "weights", "other samples"]


@dataclass(frozen=True)
class Shape:
    """One nuisance parameter: a pair of variations, or one that is mirrored."""

    name: str
    up: str
    down: str | None
    kind: Kind = "shifts"

    @property
    def sides(self) -> list[str]:
        return [self.up] if self.down is None else [self.up, self.down]


def _pairs(kinds: dict[str, Kind]) -> list[Shape]:
    """Return a shape for each two variations whose names differ only in their side, and perhaps in case."""
    names_by_stem: dict[str, dict[bool, str]] = {}  # by the stem in lower case, and then by whether it is up
    upper_stems = {}  # as the upper side spells it
    for name in kinds:
        sided = stem_and_side(name)
        if sided is None:
            continue
        stem, is_up = sided
        names = names_by_stem.setdefault(stem.lower(), {})
        if is_up in names:
            raise InputError(
                f"the variations {names[is_up]} and {name} seem to be one; spell it alike in all samples, "
                "or choose one in `variations`"
            )
        names[is_up] = name
        if is_up:
            upper_stems[stem.lower()] = stem
    return [
        Shape(upper_stems[stem], up=names[True], down=names[False], kind=kinds[names[True]])
        for stem, names in names_by_stem.items()
        if len(names) == 2
    ]


def shapes_of(kinds: dict[str, Kind]) -> list[Shape]:
    """Pair these variations by their names. Those with no partner are mirrored."""
    pairs = _pairs(kinds)
    paired = {name for shape in pairs for name in shape.sides}
    stems = {shape.name for shape in pairs}
    mirrored = []
    for name, kind in kinds.items():
        if name not in paired:
            shape_name = f"{name}_alone" if name in stems else name
            mirrored.append(Shape(shape_name, up=name, down=None, kind=kind))
    return pairs + mirrored


def _named(kinds: dict[str, Kind], asked: tuple[str, ...], key: str) -> dict[str, Kind]:
    """Return the variations that a key of the analysis file lists, and refuse a name that no sample has."""
    chosen: dict[str, Kind] = {}
    for wanted in asked:
        names = [name for name in kinds if is_named_by(name, (wanted,))]
        if not names:
            raise InputError(f"no sample has the variation {wanted} (they have {listed(list(kinds))}); correct `{key}`")
        chosen |= {name: kinds[name] for name in names}
    return chosen


def _unlike_definitions(name: str, sets: list[ResultSet]) -> list[str]:
    """Warn of a variation that two samples define differently. Branches count only where both name them."""
    known = [(results.names[0], changes) for results in sets for changes in definitions(results, name)]
    for (file, changes), (next_file, next_changes) in itertools.pairwise(known):
        for key, value, next_value in differences(changes, next_changes):
            if not key.startswith("input") or None not in (value, next_value):
                return [
                    f"the variation {name} has {key} = {value} in {file} and {next_value} in {next_file}, yet it is "
                    "one parameter; score them alike, or give them different names"
                ]
    return []


def _unpaired_twins(shapes: list[Shape], sets: list[ResultSet]) -> list[str]:
    """Warn of two mirrored variations that move one number in opposite directions, and so count it twice."""
    steps: dict[tuple[str, bool], str] = {}  # the first variation to move each key up, and the first to move it down
    mirrored = [shape.up for shape in shapes if shape.down is None]
    for name, results in itertools.product(mirrored, sets):
        for changes in definitions(results, name):
            for key, value in changes.get("shift", {}).items():
                is_up = value > results.configs[0]["shift"][key]
                steps.setdefault((key, is_up), name)
    return [
        f"{name} and {steps[key, False]} move shift.{key} both ways, and count as two uncertainties; "
        "if they are one, name them NAME_up and NAME_down"
        for (key, is_up), name in steps.items()
        if is_up and (key, False) in steps
    ]


def _holding_warnings(results: ResultSet, shapes: list[Shape], asked: tuple[str, ...]) -> list[str]:
    """Warn of the shifts that a sample lacks, of pairs of weights that it has half of, and of those merely guessed."""
    held = variations_of(results, asked)
    wanted = []
    for shape in shapes:
        holds_a_side = any(side in held for side in shape.sides)
        if shape.kind == "shifts" or (shape.kind == "weights" and holds_a_side):
            wanted += shape.sides
    warnings = []
    if lacking := [name for name in wanted if name not in held]:
        warnings.append(
            f"{results.names[0]} lacks the variation {listed(lacking)}, so it does not vary; score it alike"
        )
    if guessed := [f"weight_{name}" for name in wanted if name in held and held[name].is_guessed]:
        warnings.append(
            f"{results.names[0]} has no metadata, so {listed(guessed)} is taken for a variation by its name; "
            "say which are meant in `variations`"
        )
    return warnings


def _held_kinds(sets: list[ResultSet], asked: tuple[str, ...]) -> dict[str, Kind]:
    """Return the kind of each variation that the results hold. It is a shift if any of them has scores for it."""
    kinds: dict[str, Kind] = {}
    for results in sets:
        for name, variation in variations_of(results, asked).items():
            kinds[name] = "shifts" if variation.is_scored else kinds.get(name, "weights")
    return kinds


def _changes_only_discriminant(name: str, sets: list[ResultSet]) -> bool:
    """Say whether a variation is known to move no event."""
    defined = [changes for results in sets for changes in definitions(results, name)]
    return bool(defined) and not any(map(moves_events, defined))


def choose(analysis: Analysis, sets: list[ResultSet]) -> tuple[list[Shape], list[str]]:
    """Return the shape uncertainties of an analysis, and warnings of them."""
    asked = analysis.variations or ()
    kinds = _held_kinds(sets, asked)
    discriminant_only = [name for name in kinds if _changes_only_discriminant(name, sets)]
    for sample in analysis.samples.values():
        for name in sample.variations:
            if name in discriminant_only or not any(definitions(results, name) for results in sets):
                kinds[name] = "other samples"
    _named(kinds, analysis.acceptance_only, "acceptance_only")  # only to refuse an unknown name
    warnings = []
    if analysis.variations is not None:
        kinds = _named(kinds, asked, "variations")
    elif left_out := [name for name in discriminant_only if kinds[name] != "other samples"]:
        kinds = {name: kind for name, kind in kinds.items() if name not in left_out}
        warnings.append(
            f"{listed(left_out)} left out: such a variation changes the discriminant and moves no event, so it covers "
            "no uncertainty; give another sample for it, or list it in `variations` to use it anyway"
        )
    shapes = shapes_of(kinds)
    warnings += [warning for results in sets for warning in _holding_warnings(results, shapes, asked)]
    warnings += [warning for name in kinds for warning in _unlike_definitions(name, sets)]
    return shapes, warnings + _unpaired_twins(shapes, sets)
