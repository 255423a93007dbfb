"""Tells what a variation changes from the settings that it names. `run` and `limit` both go by this."""

from collections.abc import Mapping
from typing import Any

from ..errors import InputError

GENERATOR = "generator"  # in input.weights

# No variation may change these, because they decide the columns or what an entry is.
_SHARED = [
    ("signal", "kappa_lambda_scan"),
    ("signal", "benchmarks"),
    ("signal", "points"),
    ("signal", "resonances"),
    ("background", "also"),
    ("selection", "certified"),
    ("selection", "require"),
    ("input", "is_data"),
    ("input", "tree"),
    ("input", "units"),
    ("integrator", "coarse_below"),
]

Changes = Mapping[str, Any]


def check(name: str, changes: Changes) -> None:
    """Refuse a variation that changes a setting which all variations have to share."""
    forbidden = [key for key in ("channel", "output", "variations") if key in changes]
    forbidden += [f"{section}.{key}" for section, key in _SHARED if key in changes.get(section, {})]
    if forbidden:
        raise InputError(f"variations.{name} changes {forbidden[0]}, which all share; make that a separate run")
    if "lhe" in changes.get("input", {}):
        raise InputError(f"variations.{name} changes input.lhe; name the weight in input.weights.{GENERATOR}")


def inputs_changed(changes: Changes) -> list[str]:
    """Return the keys of `input` by which the variation reads other objects than the nominal ones."""
    return [key for key in changes.get("input", {}) if key != "weights"]


def reweights(changes: Changes) -> bool:
    """Say whether the variation changes the events' weights."""
    return "weights" in changes.get("input", {})


def is_scored(changes: Changes) -> bool:
    """Say whether the variation needs a selection and an integration, as all do but those of weights alone."""
    changes_only_weights = reweights(changes) and set(changes) == {"input"} and not inputs_changed(changes)
    return not changes_only_weights


def keeps_the_model(changes: Changes) -> bool:
    """Say whether only the measured numbers move, so that the densities stay the same functions."""
    return set(changes) <= {"shift", "input", "calibration"}


def moves_events(changes: Changes) -> bool:
    """Say whether the variation changes the events, as an uncertainty does.

    Any other variation changes the discriminant alone, which is a choice and not an error.
    """
    return bool({"shift", "input", "calibration", "selection"} & set(changes))
