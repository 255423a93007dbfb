"""What a variation changes, from the settings that it names. `run` and `limit` both go by this."""

from collections.abc import Mapping
from typing import Any

from ..errors import InputError

GENERATOR = "generator"  # in input.weights

# These decide the columns, or what an entry is.
_SHARED = [("signal", key) for key in ("kappa_lambda_scan", "benchmarks", "points", "resonances")]
_SHARED += [("background", "also"), ("input", "tree"), ("input", "units"), ("integrator", "coarse_below")]

Changes = Mapping[str, Any]


def check(name: str, changes: Changes) -> None:
    fixed = [key for key in ("output", "variations") if key in changes]
    fixed += [f"{section}.{key}" for section, key in _SHARED if key in changes.get(section, {})]
    if fixed:
        raise InputError(f"variations.{name} changes {fixed[0]}, which all share; make that a separate run")
    if "lhe" in changes.get("input", {}):
        raise InputError(f"variations.{name} changes input.lhe; name the weight in input.weights.{GENERATOR}")


def inputs_changed(changes: Changes) -> list[str]:
    """The keys of `input` that make it read other objects."""
    return [key for key in changes.get("input", {}) if key != "weights"]


def reweights(changes: Changes) -> bool:
    return "weights" in changes.get("input", {})


def is_scored(changes: Changes) -> bool:
    """One that changes only weights needs no selection and no integration."""
    return not reweights(changes) or set(changes) != {"input"} or bool(inputs_changed(changes))


def keeps_the_model(changes: Changes) -> bool:
    """Only the measured numbers move, so the densities are the same functions."""
    return set(changes) <= {"shift", "input", "calibration"}


def moves_events(changes: Changes) -> bool:
    """As an uncertainty does. Any other changes the discriminant alone, which is a choice and not an error."""
    return bool({"shift", "input", "calibration", "selection"} & set(changes))
