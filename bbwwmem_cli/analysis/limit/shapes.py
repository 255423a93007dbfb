"""Which variations are uncertainties, and which of them are the two sides of one."""

import itertools
import re
from dataclasses import dataclass
from typing import Any, Literal

from ...config import variations as meaning
from ...config.checking import differences
from ...errors import InputError
from ...text import listed
from ..results.result_set import ResultSet
from ..settings import Analysis

Kind = Literal["shifts", "weights", "other samples"]

_UP, _DOWN = "up|plus|high|hi", "down|dn|dw|minus|low|lo"
# jes_up, jesUp, JES__1up and up_jes, as Combine's users, ATLAS's and others write them.
_SIDED = (
    re.compile(rf"(?P<stem>.+?)(_+1?)(?i:(?P<up>{_UP})|{_DOWN})"),
    re.compile(r"(?P<stem>.+?)(?i:(?P<up>up|plus)|down|dn|minus)"),
    re.compile(r"(?i:(?P<up>up)|down)_+(?P<stem>.+)"),
    re.compile(r"(?P<stem>.+?)(?:_(?P<up>up)_|_down_|(?P<camel>Up)_|Down_)(?P<rest>.+)"),
)


@dataclass(frozen=True)
class Shape:
    """One nuisance parameter: a pair of variations, or one that is mirrored."""

    name: str
    up: str
    down: str | None
    kind: Kind = "shifts"


def _stem_and_side(name: str) -> tuple[str, bool] | None:
    for pattern in _SIDED:
        if found := pattern.fullmatch(name):
            parts = found.groupdict()
            stem = "_".join(filter(None, (parts["stem"], parts.get("rest"))))
            return stem, bool(parts["up"] or parts.get("camel"))
    return None


def shapes_of(kinds: dict[str, Kind]) -> list[Shape]:
    sides: dict[str, dict[bool, tuple[str, str]]] = {}
    for name in kinds:
        if found := _stem_and_side(name):
            own = sides.setdefault(found[0].lower(), {})
            if (other := own.setdefault(found[1], (found[0], name))[1]) != name:
                raise InputError(
                    f"the variations {other} and {name} seem to be one; spell it alike in all samples, "
                    "or choose one in `variations`"
                )
    pairs = [Shape(*own[True], own[False][1], kinds[own[True][1]]) for own in sides.values() if len(own) == 2]
    paired, stems = {name for shape in pairs for name in (shape.up, shape.down)}, {shape.name for shape in pairs}
    return pairs + [
        Shape(f"{name}_alone" if name in stems else name, name, None, kind)
        for name, kind in kinds.items()
        if name not in paired
    ]


def _definitions(results: ResultSet, name: str) -> list[dict[str, Any]]:
    return [config["variations"][name] for config in results.configs if name in config["variations"]]


def variations_of(results: ResultSet, asked: tuple[str, ...] = ()) -> dict[str, Kind]:
    def after(prefix: str) -> list[str]:
        return [name.removeprefix(prefix) for name in results.columns if name.startswith(prefix)]

    found: dict[str, Kind] = {}
    for name in after("weight_"):
        # Without a definition, only its name or the user tells it from a column that was merely kept.
        sided = _stem_and_side(name)
        is_meant = name in asked or (sided is not None and (sided[0] in asked or not results.configs))
        if is_meant or any(map(meaning.reweights, _definitions(results, name))):
            found[name] = "weights"
    return found | {name: "shifts" for name in after("status_") if f"log_ratio_{name}" in results.columns}


def _chosen(found: dict[str, Kind], asked: tuple[str, ...]) -> dict[str, Kind]:
    chosen: dict[str, Kind] = {}
    for name in asked:
        if not (own := [one for one in found if name in (one, (_stem_and_side(one) or (one,))[0])]):
            raise InputError(
                f"no sample has the variation {name} (they have {listed(list(found))}); correct `variations`"
            )
        chosen |= {one: found[one] for one in own}
    return chosen


def _unlike_definitions(name: str, sets: list[ResultSet]) -> list[str]:
    """Samples of different formats name their branches differently, so those count only where both give them."""
    known = [(results.names[0], one) for results in sets for one in _definitions(results, name)]
    for (file, one), (other_file, other) in itertools.pairwise(known):
        for key, ours, theirs in differences(one, other):
            if not key.startswith("input") or None not in (ours, theirs):
                return [
                    f"the variation {name} has {key} = {ours} in {file} and {theirs} in {other_file}, yet it is one "
                    "parameter; score them alike, or give them different names"
                ]
    return []


def _unpaired_twins(shapes: list[Shape], sets: list[ResultSet]) -> list[str]:
    """Two mirrored variations that move one number in opposite directions count the same uncertainty twice."""
    steps: dict[tuple[str, bool], str] = {}
    for name, results in itertools.product([shape.up for shape in shapes if shape.down is None], sets):
        for one in _definitions(results, name):
            for key, value in one.get("shift", {}).items():
                steps.setdefault((key, value > results.configs[0]["shift"][key]), name)
    return [
        f"{name} and {steps[key, False]} move shift.{key} both ways, and count as two uncertainties; "
        "if they are one, name them NAME_up and NAME_down"
        for (key, is_up), name in steps.items()
        if is_up and (key, False) in steps
    ]


def _score_warnings(analysis: Analysis, shifts: list[str], sets: list[ResultSet]) -> list[str]:
    score = analysis.score
    lacking = [
        one
        for one in sets
        for name in shifts
        if f"status_{name}" in one.columns and f"{score}_{name}" not in one.columns
    ]
    if not lacking or score in ("m_ll", "n_muons"):
        return []
    if score.startswith(("w0", "P", "log_ratio")):
        raise InputError(
            f"the variations have no column for {score}; use signal.points for it, or set `variations: []`"
        )
    return [
        f"the variations have no column for {score}, so they change only which events are selected; add those columns"
    ]


def choose(analysis: Analysis, sets: list[ResultSet]) -> tuple[list[Shape], list[str]]:
    """The shape uncertainties, and warnings of them."""
    asked, found, warnings = analysis.variations or (), dict[str, Kind](), []
    for results in sets:
        found |= variations_of(results, asked)
    for sample in analysis.samples.values():
        found |= {name: "other samples" for name in sample.variations if name not in found}

    def is_a_choice(name: str) -> bool:
        own = [one for results in sets for one in _definitions(results, name)]
        is_a_sample = any(name in sample.variations for sample in analysis.samples.values())
        return bool(own) and not any(map(meaning.moves_events, own)) and not is_a_sample

    if analysis.variations is not None:
        found = _chosen(found, asked)
    elif choices := [name for name in found if is_a_choice(name)]:
        found = {name: kind for name, kind in found.items() if name not in choices}
        warnings.append(
            f"{listed(choices)} left out: such a variation changes the discriminant and moves no event, so it covers "
            "no uncertainty; give another sample for it, or list it in `variations` to use it anyway"
        )
    for name in found:
        own = [one for results in sets for one in _definitions(results, name)]
        if any(name in sample.variations for sample in analysis.samples.values()) and not any(
            map(meaning.moves_events, own)
        ):
            found[name] = "other samples"
    shapes, shifts = shapes_of(found), [name for name, kind in found.items() if kind == "shifts"]
    for results in sets:
        own_names = variations_of(results, asked)
        sides = [
            side for one in shapes if one.down and {one.up, one.down} & set(own_names) for side in (one.up, one.down)
        ]
        wanted = dict.fromkeys(shifts + [side for side in sides if found[side] == "weights"])
        if lacking := [name for name in wanted if name not in own_names]:
            warnings.append(
                f"{results.names[0]} lacks the variation {listed(lacking)}, so it does not vary; score it alike"
            )
    warnings += [warning for name in found for warning in _unlike_definitions(name, sets)]
    return shapes, warnings + _unpaired_twins(shapes, sets) + _score_warnings(analysis, shifts, sets)
