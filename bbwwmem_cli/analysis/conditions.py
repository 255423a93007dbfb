"""The conditions on columns that make the ranges and the categories of an analysis file."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from ..config.checking import build, clean
from ..config.schema import Range, section
from ..errors import InputError

Number = Annotated[float, Range(-1e300, 1e300)]

_ANY = "any"  # the key of a list of alternatives on several columns


@section
class Condition:
    """What a column's value must be for an event to count."""

    min: Number | None = None
    max: Number | None = None  # not included
    values: tuple[Number, ...] = ()

    def describe(self, column: str) -> str:
        """Return the condition as text, such as "12 ≤ m_ll < 76"."""
        text = column
        if self.min is not None:
            text = f"{self.min:g} ≤ {text}"
        if self.max is not None:
            text += f" < {self.max:g}"
        if self.values:
            text += " is " + " or ".join(f"{value:g}" for value in self.values)
        return text

    def holds(self, column: np.ndarray) -> np.ndarray:
        """Say of each value whether it meets the condition. NaN never does."""
        is_met = np.isin(column, self.values) if self.values else ~np.isnan(column)
        if self.min is not None:
            is_met = is_met & (column >= self.min)
        if self.max is not None:
            is_met = is_met & (column < self.max)
        return is_met


@dataclass(frozen=True)
class Conditions:
    """All that an event has to meet: each of `required`, and at least one alternative of each of `choices`."""

    required: tuple[tuple[str, Condition], ...] = ()  # each with its column
    choices: tuple[tuple["Conditions", ...], ...] = ()

    def __and__(self, other: "Conditions") -> "Conditions":
        return Conditions(self.required + other.required, self.choices + other.choices)

    @property
    def columns(self) -> list[str]:
        """Return the columns that the conditions read."""
        names = [name for name, _ in self.required]
        for choice in self.choices:
            for alternative in choice:
                names += alternative.columns
        return list(dict.fromkeys(names))

    def narrow(self, is_counted: np.ndarray, rows: Mapping[str, np.ndarray]) -> np.ndarray:
        """Say of each row whether it is counted so far and meets the conditions too."""
        for name, condition in self.required:
            is_counted = is_counted & condition.holds(rows[name])
        for choice in self.choices:
            is_counted = np.any([alternative.narrow(is_counted, rows) for alternative in choice], axis=0)
        return is_counted

    def without(self, columns: Collection[str]) -> "Conditions":
        """Return the conditions with those on these columns taken as met."""
        required = tuple((name, condition) for name, condition in self.required if name not in columns)
        choices = tuple(tuple(alternative.without(columns) for alternative in choice) for choice in self.choices)
        return Conditions(required, choices)

    def describe(self) -> list[str]:
        """Return the text of each condition and of each choice."""
        texts = [condition.describe(name) for name, condition in self.required]
        for choice in self.choices:
            alternatives = [" and ".join(alternative.describe()) for alternative in choice]
            texts.append(f"({', or '.join(alternatives)})")
        return texts


def is_empty_range(low: float | None, high: float | None) -> bool:
    """Say whether both ends are given, and leave nothing between them."""
    return low is not None and high is not None and low >= high


def _on_column(column: str, given: Any, path: str) -> Conditions:
    """Return one condition, and refuse it if it says nothing or if nothing can meet it."""
    condition = build(clean(given, Condition, path), Condition, path)
    if condition == Condition() or is_empty_range(condition.min, condition.max):
        raise InputError(
            f"the condition on {column} is empty, since max is not included; "
            "write it like {min: 12, max: 76} or {values: [1]}"
        )
    return Conditions(required=((column, condition),))


def _choice(key: str, alternatives: list[Any], path: str) -> Conditions:
    """Return a list of alternatives. Under `any` each names its own columns, and otherwise the key is the column."""
    if not alternatives or not all(isinstance(given, Mapping) and given for given in alternatives):
        example = "[{n_muons: {values: 1}}, {met: {min: 40}}]" if key == _ANY else "[{max: 76}, {min: 106}]"
        raise InputError(f"{path} must list conditions of which one is enough; write it like {example}")
    choice = []
    for index, given in enumerate(alternatives):
        place = f"{path}[{index}]"
        choice.append(read_conditions(given, place) if key == _ANY else _on_column(key, given, place))
    return Conditions(choices=(tuple(choice),))


def read_conditions(given: Mapping[str, Any], path: str) -> Conditions:
    """Check and return the conditions as an analysis file has them. `path` is their key, for use in messages."""
    conditions = Conditions()
    for key, value in given.items():
        if isinstance(value, list):
            conditions &= _choice(str(key), value, f"{path}.{key}")
        else:
            conditions &= _on_column(str(key), value, f"{path}.{key}")
    return conditions
