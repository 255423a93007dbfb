"""Checks plain data against the schema: cleans it, merges it, and builds the typed sections.

Throughout, `kind` is a type from the schema, and `path` is the dotted name of a value, for use in messages.
"""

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
from .channel_sections import config_type
from .schema import AtMost, Config, JetTransfer, Names, Range

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NUMBER = re.compile(r"[+-]?(\d+(_\d{3})*\.?\d*|\.\d+)([eE][+-]?\d+)?")
_UNICODE_MINUS = "\u2212"
_UNDECODED_BYTE = "\ufffd"  # what yaml_text puts in place of a byte that is not UTF-8
# These bound the time that absurdly long text can take.
_MAX_COMPARED_LENGTH = 100
_MAX_NUMBER_LENGTH = 100


@cache
def _declared(kind: Any) -> dict[str, Any]:
    return typing.get_type_hints(kind, include_extras=True)


def _whole(kind: Any) -> Any:
    """Return the type of a section. That of a configuration gains what channels and further backgrounds bring."""
    return config_type() if kind is Config else kind


def _fields(kind: Any) -> dict[str, Any]:
    """Return the type of each field of a section."""
    return _declared(_whole(kind))


def _is_optional(kind: Any) -> bool:
    """Say whether the type is `X | None`."""
    return get_origin(kind) in (typing.Union, types.UnionType) and types.NoneType in get_args(kind)


def _is_names(kind: Any, value: Any) -> bool:
    """Say whether the value has to be one name or a list of names."""
    return kind == Names or (kind == Names | None and value is not None)


def all_keys(kind: Any = Config, prefix: str = "") -> Iterator[str]:
    """Yield the dotted name of every section and setting."""
    for name, field in _fields(kind).items():
        yield prefix + name
        if dataclasses.is_dataclass(field):
            yield from all_keys(field, f"{prefix}{name}.")


def nearest(word: str, choices: Iterable[str]) -> str:
    """Return the choice that is spelt most like the word, whatever their case."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    matches = difflib.get_close_matches(word.lower()[:_MAX_COMPARED_LENGTH], by_lower_case, n=1, cutoff=0)
    return by_lower_case[matches[0]]


def clean(value: Any, kind: Any = Config, path: str = "") -> Any:
    """Return the value with its dotted keys nested, and its scalars converted and checked. Sections may be partial."""
    if kind is object:  # its form depends on its content, so whoever uses it checks it
        return value
    if _is_names(kind, value):
        return _clean_names(value, path)
    if _is_optional(kind):
        return None if value is None else clean(value, get_args(kind)[0], path)
    limit = None
    if get_origin(kind) is Annotated:
        kind, limit = get_args(kind)
    if dataclasses.is_dataclass(kind):
        return _clean_section(_as_mapping(value, path), kind, path)

    result: Any
    if get_origin(kind) is dict:
        result = _clean_dict(_as_mapping(value, path), get_args(kind)[1], path)
    elif get_origin(kind) is tuple:
        result = _clean_list(value, get_args(kind)[0], path)
    else:
        result = _clean_scalar(value, kind, path)

    if isinstance(limit, Range) and not limit.low <= result <= limit.high:
        raise InputError(f"{path} is {value}; give a value from {limit.low:g} to {limit.high:g}")
    if isinstance(limit, AtMost) and len(result) > limit.items:
        raise InputError(f"{path} has {len(result)} items; give at most {limit.items}")
    return result


def _as_mapping(value: Any, path: str) -> Mapping[Any, Any]:
    """Return the value if it is a mapping, and an empty one for None. Refuse anything else."""
    if value is not None and not isinstance(value, Mapping):
        raise InputError(f"{path or 'a configuration'} must hold `key: value` pairs, not {value!r:.60}")
    return value or {}


def _clean_section(given: Mapping[Any, Any], kind: Any, path: str) -> dict[str, Any]:
    """Clean a section, whose keys have to be fields of the dataclass `kind`."""
    result: dict[str, Any] = {}
    prefix = f"{path}." if path else ""
    for key, value in given.items():
        head, dot, rest = str(key).strip().partition(".")
        name = head.lower()
        if name not in _fields(kind):
            raise InputError(f"unknown key {prefix}{key}; the nearest valid key is {_suggest(key, kind, prefix)}")
        nested = {rest: value} if dot else value
        cleaned = clean(nested, _fields(kind)[name], prefix + name)
        result = merge(result, {name: cleaned}, forbid_clashes_in=prefix)
    return result


def _suggest(key: Any, kind: Any, prefix: str) -> str:
    """Return the valid key that the user most likely meant by an unknown one."""
    keys_of_section = [prefix + name for name in all_keys(kind)]
    # The word may be right and its section wrong. An analysis file has none of a configuration's sections.
    is_analysis_file = kind.__module__.endswith("analysis.settings")
    keys_anywhere = () if is_analysis_file else all_keys()
    last_word = str(key).rpartition(".")[2]
    with_same_word = [name for name in keys_anywhere if name.rpartition(".")[2] == last_word]
    return nearest(f"{prefix}{key}", with_same_word or keys_of_section)


def _clean_dict(given: Mapping[Any, Any], value_kind: Any, path: str) -> dict[str, Any]:
    """Clean a mapping whose keys the user chooses."""
    if value_kind == dict[str, Any]:
        return _clean_variations(given, path)
    return {str(key): clean(value, value_kind, f"{path}.{key}") for key, value in given.items()}


def _clean_variations(given: Mapping[Any, Any], path: str) -> dict[str, Any]:
    """Clean the variations, each of which is a partial configuration under a name."""
    variations: dict[str, Any] = {}
    for key, value in given.items():
        name, dot, rest = str(key).partition(".")
        if not re.fullmatch(r"[A-Za-z0-9_]+", name):
            raise InputError(f"the variation {name!r} becomes part of column names; use letters, digits and _")
        nested = {rest: value} if dot else value
        changes = clean(nested, Config, f"{path}.{name}")
        variations = merge(variations, {name: changes}, forbid_clashes_in=f"{path}.")
    return variations


def _clean_list(value: Any, item_kind: Any, path: str) -> list[Any]:
    """Clean a list. A single value stands for a list of one item, and None for an empty list."""
    if isinstance(value, str) and "," in value:
        raise InputError(f"{path} is {value!r:.60}; write a list in brackets, like [1, 2]")
    if value is None:
        return []
    is_list = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    items = list(value) if is_list else [value]
    return [clean(item, item_kind, f"{path}[{index}]") for index, item in enumerate(items)]


def _clean_names(value: Any, path: str) -> str | list[str]:
    """Clean a name, or a list of at least one."""
    if not isinstance(value, list | tuple):
        return _as_name(value, path)
    if not value:
        raise InputError(f"{path} is an empty list; give at least one name, or remove it")
    return _clean_list(value, str, path)


def _clean_scalar(value: Any, kind: Any, path: str) -> Any:
    """Convert a single value, which is text if it comes from YAML, to the type that the schema gives it."""
    if get_origin(kind) is Literal:
        return _as_choice(value, get_args(kind), path)
    if kind is bool:
        return _as_bool(value, path)
    if kind is str:
        return _as_name(value, path)
    return _as_number(value, kind, path)


def _text_of(value: Any) -> str:
    """Return the text of a string or a path, and no text for anything else."""
    return os.fspath(value) if isinstance(value, str | os.PathLike) else ""


def _wrong_value(value: Any, path: str, wanted: str) -> InputError:
    shown = "empty" if value is None else f"{value!r:.60}"
    return InputError(f"{path} is {shown}; give {wanted}")


def _as_choice(value: Any, choices: tuple[str, ...], path: str) -> str:
    word = _text_of(value).strip().lower()
    for choice in choices:
        if word == choice.lower():
            return choice
    raise _wrong_value(value, path, " or ".join(choices))


def _as_bool(value: Any, path: str) -> bool:
    if isinstance(value, bool):
        return value
    word = _text_of(value).strip().lower()
    if word not in _TRUTH:
        raise _wrong_value(value, path, "true or false")
    return _TRUTH[word]


def _as_name(value: Any, path: str) -> str:
    if isinstance(value, int) and not isinstance(value, bool):  # from Python, the ID of an LHAPDF set or of a weight
        return str(value)
    text = _text_of(value)
    if not text:
        raise _wrong_value(value, path, "a name")
    if _UNDECODED_BYTE in text:
        raise _wrong_value(value, path, "text saved as UTF-8")
    return text


def _as_number(value: Any, kind: Any, path: str) -> Any:
    """Convert the value to `kind`, which is int or float."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    text = ""
    if is_number or _text_of(value):
        text = str(value).strip().replace(_UNICODE_MINUS, "-")
    if len(text) < _MAX_NUMBER_LENGTH and _NUMBER.fullmatch(text):
        if kind is int and text.isdigit():
            return int(text)  # a float would round a 64-bit seed
        if kind is float or float(text).is_integer():
            return kind(float(text))
    wanted = "a whole number" if kind is int else "a number"
    if "," in text:
        wanted += ", without commas"
    raise _wrong_value(value, path, wanted)


def merge(base: dict[str, Any], changes: Mapping[str, Any], forbid_clashes_in: str | None = None) -> dict[str, Any]:
    """Return `base` with the changes applied, key by key. A list is replaced whole.

    With `forbid_clashes_in`, a key that stands in both is refused, and the message puts that prefix before it.
    """
    merged = dict(base)
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            inner_prefix = None if forbid_clashes_in is None else f"{forbid_clashes_in}{key}."
            merged[key] = merge(base[key], value, inner_prefix)
        elif forbid_clashes_in is not None and key in base:
            raise InputError(f"the key {forbid_clashes_in}{key} stands twice; keep one")
        else:
            merged[key] = value
    return merged


def differences(first: Any, second: Any, path: str = "") -> Iterator[tuple[str, Any, Any]]:
    """Yield each key in which two configurations, given as plain data, differ, and its two values."""
    if isinstance(first, dict) and isinstance(second, dict):
        for key in first | second:
            yield from differences(first.get(key), second.get(key), f"{path}.{key}")
    elif first != second:
        yield path.lstrip("."), first, second


def first_difference(first: Any, second: Any, path: str = "") -> str | None:
    """Describe the first key in which two configurations differ, or return None if they agree."""
    for key, first_value, second_value in differences(first, second, path):
        return f"{key} ({first_value!r:.40} and {second_value!r:.40})"
    return None


def build(value: Any, kind: Any = Config, path: str = "") -> Any:
    """Return the typed sections for data that is cleaned and complete."""
    if _is_names(kind, value):
        return value if isinstance(value, str) else tuple(value)
    if _is_optional(kind):
        return None if value is None else build(value, get_args(kind)[0], path)
    if get_origin(kind) is Annotated:
        kind = get_args(kind)[0]
    if get_origin(kind) is dict:
        return {name: build(item, get_args(kind)[1], f"{path}.{name}") for name, item in value.items()}
    if get_origin(kind) is tuple:
        return tuple(build(item, get_args(kind)[0], f"{path}[{index}]") for index, item in enumerate(value))
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return _build_section(value, _whole(kind), path)
    return value


def _build_section(values: dict[str, Any], kind: Any, path: str) -> Any:
    """Return an instance of the dataclass `kind`. Refuse values that lack a field with no default."""
    for field in dataclasses.fields(kind):
        is_required = field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING
        if is_required and field.name not in values:
            raise InputError(f"{path or 'it'} lacks the key {field.name}; add it")
    arguments = {}
    for name, value in values.items():
        field_path = f"{path}.{name}".lstrip(".")
        arguments[name] = build(value, _fields(kind)[name], field_path)
    return kind(**arguments)


def check_tails(key: str, transfer: JetTransfer) -> None:
    """Refuse a transfer function whose tails leave no room for its core. `key` names it."""
    if sum(tail.fraction for tail in transfer.tails) >= 1:
        raise InputError(f"the fractions of {key}.tails must add up to less than 1")
