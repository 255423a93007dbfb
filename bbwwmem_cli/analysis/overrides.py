"""Changing an analysis file's settings from the command line."""

from collections.abc import Sequence
from typing import Any

from ..config.checking import clean, merge
from ..config.loading import parse_setting
from ..errors import InputError


def _without(data: dict[str, Any], path: list[str], key: str) -> dict[str, Any]:
    """Return the data without the entry at the end of this path. `key` is the path as the user wrote it."""
    name, *deeper = path
    if name not in data or (deeper and not isinstance(data[name], dict)):
        raise InputError(f"there is no {key} to remove; check its spelling")
    if deeper:
        return data | {name: _without(data[name], deeper, key)}
    return {kept: value for kept, value in data.items() if kept != name}


def overridden(data: dict[str, Any], settings: Sequence[str], kind: Any) -> dict[str, Any]:
    """Return cleaned data of the section `kind`, with each `key=value` applied in turn.

    Dots lead into any mapping, such as that of the samples. An empty value removes its key.
    """
    for setting in settings:
        ((key, value),) = parse_setting(setting).items()
        path = [name.strip() for name in key.split(".")]
        if value is None or value == {}:
            data = _without(data, path, key)
            continue
        for name in reversed(path):
            value = {name: value}
        data = merge(data, clean(value, kind))
    return data
