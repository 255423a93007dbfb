"""This module gives columns by name, whether a TTree, an RNTuple, a Parquet file or an awkward array holds them."""

import contextlib
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any

import awkward as ak
import numpy as np

from ....config.checking import nearest
from ....errors import InputError
from ....text import listed
from ..source import CHUNK_ENTRIES, RunsSums

_ELEMENT = re.compile(r"(.+)\[(\d{1,6})\]")


class Branches(ABC):
    """A container gives the values of its branches by name, for a range of entries.

    `Jet.pt`, `Jet_pt` and the field `pt` of `Jet` are one name. `Jet.pt[0]` is the first item of each list. A "leaf" is
    a branch under the name that the container itself uses.
    """

    name: str
    entries: int
    tree_name = ""
    fingerprint = ""
    _remembered: dict[tuple[str, int, int], tuple[np.ndarray, np.ndarray]] | None = None

    def _set_leaves(self, leaves: Iterable[str]) -> None:
        """Record the container's leaves, and let each be found with underscores for its dots."""
        self._spellings = {name: name for name in leaves}
        for name in list(self._spellings):
            self._spellings.setdefault(name.replace(".", "_"), name)

    @abstractmethod
    def _read(self, leaf: str, start: int, stop: int) -> Any:
        """Return these entries of a leaf as an awkward array."""

    def _read_plain(self, leaf: str, start: int, stop: int) -> tuple[np.ndarray | None, np.ndarray] | None:
        """Return the same as `_counts_and_values` by a quicker way than `_read`, or None if this leaf has none."""
        return None

    def names(self) -> list[str]:
        """Return the name of each leaf once."""
        return list(dict.fromkeys(self._spellings.values()))

    def names_with(self, asked: Iterable[str]) -> list[str]:
        """Return the leaves' names, and those of the `asked` that are other spellings or items of lists."""
        present = [name for name in asked if name in self]
        return list(dict.fromkeys([*self.names(), *present]))

    def repeats(self, name: str) -> list[str]:
        """Return the whole paths of further leaves with this name."""
        return []

    def partial_names(self) -> list[str]:
        """Return the leaves that only some of the entries have, which cannot be read."""
        return []

    def step(self, names: list[str]) -> int:
        """Return how many entries to read at a time, when these branches are among those read."""
        return CHUNK_ENTRIES

    def runs_sums(self) -> RunsSums | None:
        """Return the sums in the file's `Runs` tree, or None if it has none."""
        return None

    def text_objects(self, name: str) -> list[str]:
        """Return the texts that the file stores under this name, beside its branches."""
        return []

    @contextlib.contextmanager
    def remembering(self) -> Iterator[None]:
        """Within the block each list is read once, however many variations ask for it."""
        self._remembered = {}
        try:
            yield
        finally:
            self._remembered = None

    def _leaf(self, name: str) -> str | None:
        """Return the leaf that a name stands for, or None if there is none."""
        return self._spellings.get(name) or self._spellings.get(name.replace(".", "_"))

    def _element(self, name: str) -> tuple[str, int] | None:
        """Return the list and the index that a name such as `Jet.pt[0]` stands for, or None if it is no such name."""
        if self._leaf(name):
            return None
        match = _ELEMENT.fullmatch(name)
        if match is None or not self._leaf(match[1]):
            return None
        return match[1], int(match[2])

    def __contains__(self, name: str) -> bool:
        return bool(self._leaf(name) or self._element(name))

    def require(self, name: str, cure: str, relatives: list[str] | None = None) -> str:
        """Return the name if there is such a branch. If not, refuse it, and suggest one of `relatives` or of all."""
        if name not in self:
            choices = relatives or self.names()
            hint = f"the nearest is {nearest(name, choices)}, and " if choices else ""
            raise InputError(f"{self.name} has no branch {name} ({hint}it has {listed(choices)}); {cure}")
        return name

    def _array(self, name: str, start: int, stop: int) -> Any:
        return self._read(self._leaf(name) or name, start, stop)

    def _numbers(self, array: Any, name: str) -> np.ndarray:
        """Return a flat awkward array as numpy's, and refuse any other. A missing number is NaN."""
        try:
            values = ak.to_numpy(array)
        except (ValueError, TypeError):
            values = np.empty((0, 0))
        if values.ndim != 1 or values.dtype.kind not in "biufU":
            raise InputError(
                f"{self.name}: {name} holds {array.type.content}, not plain values; name one of its leaves"
            )
        if values.dtype.kind == "U":
            return np.ma.filled(values, "")
        if np.ma.is_masked(values):
            floats = values if values.dtype.kind == "f" else values.astype(float)
            return np.ma.filled(floats, np.nan)
        return np.ma.filled(values, 0)

    def _counts_and_values(self, name: str, start: int, stop: int) -> tuple[np.ndarray | None, np.ndarray]:
        """Return the length of each entry's list, or None if there are no lists, and all the values in one array."""
        if plain := self._read_plain(self._leaf(name) or name, start, stop):
            return plain
        array = self._array(name, start, stop)
        if array.ndim != 2:
            return None, self._numbers(array, name)
        counts = ak.to_numpy(ak.num(array))
        return np.ma.filled(counts, 0), self._numbers(ak.flatten(array), name)

    def lists(self, name: str, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the length of each entry's list, and the values of all the lists in one array."""
        remembered = {} if self._remembered is None else self._remembered
        key = name, start, stop
        if key not in remembered:
            counts, flat = (None, None) if self._element(name) else self._counts_and_values(name, start, stop)
            if counts is None or flat is None:
                raise InputError(f"{self.name}: {name} is not a list for each entry; name a branch of a collection")
            remembered[key] = counts, flat
        return remembered[key]

    def _items(self, name: str, index: int, start: int, stop: int) -> np.ndarray:
        """Return item `index` of each entry's list, or NaN where the list is too short."""
        counts, flat = self.lists(name, start, stop)
        if flat.dtype.kind == "U":
            raise InputError(f"{self.name}: {name} holds text, not numbers; name another branch")
        list_starts = np.cumsum(counts) - counts
        is_there = counts > index
        items = np.full(len(counts), np.nan)
        items[is_there] = flat[list_starts[is_there] + index]
        return items

    def values(self, name: str, start: int, stop: int) -> np.ndarray:
        """Return one value for each entry. Delphes stores those as lists of one; an empty list gives NaN, or 0."""
        if element := self._element(name):
            list_name, index = element
            return self._items(list_name, index, start, stop)
        counts, flat = self._counts_and_values(name, start, stop)
        if counts is None or (counts == 1).all():
            return flat
        if (counts > 1).any():
            raise InputError(
                f"{self.name}: {name} has several values in one entry; name a per-event branch, or {name}[0]"
            )
        values = np.full(len(counts), np.nan if flat.dtype.kind == "f" else 0, flat.dtype)
        values[counts == 1] = flat
        return values

    def flat(self, name: str, start: int, stop: int) -> np.ndarray:
        """Return all the values in one array, whether or not they are in lists."""
        if plain := self._read_plain(self._leaf(name) or name, start, stop):
            return plain[1]
        return self._numbers(ak.flatten(self._array(name, start, stop), axis=None), name)

    def kept(self, name: str, start: int, stop: int) -> np.ndarray:
        """Return the same as `values`, for a column that goes to the output and so has to keep one type."""
        return self.values(name, start, stop)


def _leaf_paths(form: Any, above: tuple[str, ...] = (), with_partial: bool = False) -> Iterator[tuple[str, ...]]:
    """Yield the path of each leaf. It goes by the form, so that coffea loads only what is used.

    Joining eras with different branches gives a union, which has the leaves that all its parts have. With
    `with_partial` it has those of any part.
    """
    if isinstance(form, ak.forms.UnionForm):
        paths_by_part = [list(_leaf_paths(content, above, with_partial)) for content in form.contents]
        first, *rest = paths_by_part
        shared = set(first).intersection(*rest)
        yield from (path for paths in paths_by_part for path in paths if with_partial or path in shared)
    elif isinstance(form, ak.forms.RecordForm):
        for field, content in zip(form.fields, form.contents, strict=True):
            yield from _leaf_paths(content, (*above, field), with_partial)
    elif hasattr(form, "content"):
        yield from _leaf_paths(form.content, above, with_partial)
    else:
        yield above


class ArrayBranches(Branches):
    """This container holds events in memory, as uproot and coffea give them."""

    def __init__(self, name: str, events: Any) -> None:
        self.name = name
        self.entries = len(events)
        # The bare layout is used, since coffea's classes complain of a slim collection.
        self._layout = events.layout
        self._paths = {".".join(path).rpartition("/")[2]: path for path in _leaf_paths(events.layout.form)}
        self._set_leaves(self._paths)
        self._asked: set[str] = set()

    def _leaf(self, name: str) -> str | None:
        """Return the leaf that a name stands for, and note for `touch_in` that it was asked for."""
        if leaf := super()._leaf(name):
            self._asked.add(leaf)
        return leaf

    def partial_names(self) -> list[str]:
        names = (".".join(path).rpartition("/")[2] for path in _leaf_paths(self._layout.form, with_partial=True))
        return [name for name in names if name not in self._paths]

    def _field(self, layout: Any, leaf: str) -> Any:
        for field in self._paths[leaf]:
            layout = layout[field]
        return layout

    def _read(self, leaf: str, start: int, stop: int) -> Any:
        return ak.materialize(self._field(self._layout, leaf))[start:stop]

    def touch_in(self, tracer: Any) -> None:
        """Tell dask-awkward to load the leaves that have been asked for, and no others."""
        for leaf in self._asked:
            ak.typetracer.touch_data(self._field(tracer.layout, leaf))
