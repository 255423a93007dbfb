"""Holding plain data against the schema: clean it, merge it, and build the typed sections."""

import dataclasses
import difflib
import numbers
import os
import re
import types
import typing
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Annotated, Any, Literal, get_args, get_origin

from ..errors import InputError
from . import backgrounds
from .schema import AtMost, Config, Range

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NUMBER = re.compile(r"[+-]?(\d+(_\d{3})*\.?\d*|\.\d+)([eE][+-]?\d+)?")


@cache
def _declared(kind: Any) -> dict[str, Any]:
    return typing.get_type_hints(kind, include_extras=True)


def _fields(kind: Any) -> dict[str, Any]:
    return _declared(kind) | {"background": backgrounds.section()} if kind is Config else _declared(kind)


def all_keys(kind: Any = Config, prefix: str = "") -> Iterator[str]:
    """The dotted name of every section and setting."""
    for name, field in _fields(kind).items():
        yield prefix + name
        if dataclasses.is_dataclass(field):
            yield from all_keys(field, f"{prefix}{name}.")


def nearest(word: str, choices: Iterable[str]) -> str:
    by_case = {choice.lower(): choice for choice in choices}
    return by_case[difflib.get_close_matches(word.lower()[:100], by_case, n=1, cutoff=0)[0]]


def clean(value: Any, kind: Any = Config, path: str = "") -> Any:
    """`value` with dotted keys nested and scalars converted. Sections may be partial."""
    if get_origin(kind) in (typing.Union, types.UnionType):
        return None if value is None else clean(value, get_args(kind)[0], path)
    limit = None
    if get_origin(kind) is Annotated:
        kind, limit = get_args(kind)
    if dataclasses.is_dataclass(kind):
        return _section(_mapping(value, path), kind, path)
    if get_origin(kind) is dict:
        result: Any = _free_mapping(_mapping(value, path), get_args(kind)[1], path)
    elif get_origin(kind) is tuple:
        is_list = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
        if isinstance(value, str) and "," in value:
            raise InputError(f"{path} is {value!r:.60}; write a list in brackets, like [1, 2]")
        items = list(value) if is_list else [] if value is None else [value]
        result = [clean(item, get_args(kind)[0], f"{path}[{index}]") for index, item in enumerate(items)]
    else:
        result = _scalar(value, kind, path)
    if isinstance(limit, Range) and not limit.low <= result <= limit.high:
        raise InputError(f"{path} is {value}; give a value from {limit.low:g} to {limit.high:g}")
    if isinstance(limit, AtMost) and len(result) > limit.items:
        raise InputError(f"{path} has {len(result)} items; give at most {limit.items}")
    return result


def _mapping(value: Any, path: str) -> Mapping[Any, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise InputError(f"{path or 'a configuration'} must hold `key: value` pairs, not {value!r:.60}")
    return value or {}


def _section(given: Mapping[Any, Any], kind: Any, path: str) -> dict[str, Any]:
    result: dict[str, Any] = {}
    prefix = f"{path}." if path else ""
    for key, value in given.items():
        head, dot, rest = str(key).strip().partition(".")
        name = head.lower()
        if name not in _fields(kind):
            raise InputError(f"unknown key {prefix}{key}; the nearest valid key is {_suggest(key, kind, prefix)}")
        addition = {name: clean({rest: value} if dot else value, _fields(kind)[name], prefix + name)}
        result = merge(result, addition, forbid_clashes_in=prefix)
    return result


def _suggest(key: Any, kind: Any, prefix: str) -> str:
    local = [prefix + name for name in all_keys(kind)]
    # The right word in the wrong section.
    everywhere = all_keys() if not kind.__module__.endswith("analysis.settings") else ()
    same_word = [name for name in everywhere if name.rpartition(".")[2] == str(key).rpartition(".")[2]]
    return nearest(f"{prefix}{key}", same_word or local)


def _free_mapping(given: Mapping[Any, Any], kind: Any, path: str) -> dict[str, Any]:
    if kind != dict[str, Any]:
        return {str(key): clean(value, kind, f"{path}.{key}") for key, value in given.items()}
    variations: dict[str, Any] = {}
    for key, value in given.items():
        name, dot, rest = str(key).partition(".")
        if not re.fullmatch(r"[A-Za-z0-9_]+", name):
            raise InputError(f"the variation {name!r} becomes part of column names; use letters, digits and _")
        changes = clean({rest: value} if dot else value, Config, f"{path}.{name}")
        variations = merge(variations, {name: changes}, forbid_clashes_in=f"{path}.")
    return variations


def _scalar(value: Any, kind: Any, path: str) -> Any:
    word = os.fspath(value) if isinstance(value, str | os.PathLike) else None
    if get_origin(kind) is Literal:
        for choice in get_args(kind):
            if word and word.strip().lower() == choice.lower():
                return choice
        wanted = " or ".join(get_args(kind))
    elif kind is bool:
        if isinstance(value, bool) or (word and word.strip().lower() in _TRUTH):
            return _TRUTH[str(value).strip().lower()]
        wanted = "true or false"
    elif kind is str:
        if isinstance(value, int) and not isinstance(value, bool):  # an LHAPDF ID or a weight's, from Python
            return str(value)
        if word and "\ufffd" not in word:
            return word
        wanted = "text saved as UTF-8" if word else "a name"
    else:
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        text = str(value).strip().replace("\u2212", "-") if is_number or word else ""
        if len(text) < 100 and _NUMBER.fullmatch(text) and (kind is float or float(text).is_integer()):
            return int(text) if kind is int and text.isdigit() else kind(float(text))
        wanted = ("a whole number" if kind is int else "a number") + (", without commas" if "," in text else "")
    raise InputError(f"{path} is {'empty' if value is None else format(repr(value), '.60')}; give {wanted}")


def merge(base: dict[str, Any], changes: Mapping[str, Any], forbid_clashes_in: str | None = None) -> dict[str, Any]:
    """Later wins, key by key. A list is replaced whole."""
    merged = dict(base)
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            inner = None if forbid_clashes_in is None else f"{forbid_clashes_in}{key}."
            merged[key] = merge(base[key], value, inner)
        elif forbid_clashes_in is not None and key in base:
            raise InputError(f"the key {forbid_clashes_in}{key} stands twice; keep one")
        else:
            merged[key] = value
    return merged


def differences(one: Any, other: Any, path: str = "") -> Iterator[tuple[str, Any, Any]]:
    """Between two configurations as plain data: each key, and its two values."""
    if isinstance(one, dict) and isinstance(other, dict):
        for key in one | other:
            yield from differences(one.get(key), other.get(key), f"{path}.{key}")
    elif one != other:
        yield path.lstrip("."), one, other


def first_difference(one: Any, other: Any, path: str = "") -> str | None:
    return next((f"{key} ({a!r:.40} and {b!r:.40})" for key, a, b in differences(one, other, path)), None)


def build(value: Any, kind: Any = Config, path: str = "") -> Any:
    """The typed sections, from cleaned data that is complete."""
    if get_origin(kind) in (typing.Union, types.UnionType):
        return None if value is None else build(value, get_args(kind)[0], path)
    if get_origin(kind) is Annotated:
        kind = get_args(kind)[0]
    if get_origin(kind) is dict:
        return {name: build(item, get_args(kind)[1], f"{path}.{name}") for name, item in value.items()}
    if get_origin(kind) is tuple:
        return tuple(build(item, get_args(kind)[0], f"{path}[{index}]") for index, item in enumerate(value))
    if not (isinstance(kind, type) and dataclasses.is_dataclass(kind)):
        return value
    for field in dataclasses.fields(kind):
        if field.name not in value and field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(f"{path or 'it'} lacks the key {field.name}; add it")
    return kind(
        **{name: build(item, _fields(kind)[name], f"{path}.{name}".lstrip(".")) for name, item in value.items()}
    )
