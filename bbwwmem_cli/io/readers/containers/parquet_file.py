"""A Parquet file as named leaves, each read as a stream of its own."""

import contextlib
from collections.abc import Iterator
from functools import cached_property
from typing import IO, Any

import awkward as ak
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ....errors import InputError, first_line, from_os_error
from ..source import CHUNK_ENTRIES, checksum
from .branches import Branches


@contextlib.contextmanager
def reading_arrow(name: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        if isinstance(error, OSError) and error.errno:
            raise from_os_error(error, f"cannot read {name}") from None
        raise InputError(f"{name} is truncated or damaged ({first_line(error)}); copy or make it again") from None


def open_parquet(stream: IO[bytes]) -> Any:
    return pq.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False, page_checksum_verification=True)


def _leaf_names(name: str, kind: Any) -> Iterator[str]:
    """In the order of the file's own columns."""
    kind = getattr(kind, "storage_type", kind)
    if not kind.num_fields:
        yield name
    for field in map(kind.field, range(kind.num_fields)):
        yield from _leaf_names(f"{name}.{field.name}" if pa.types.is_struct(kind) else name, field.type)


class _Cursor:
    """Holds one batch of one leaf, so that memory does not grow with the row groups."""

    def __init__(self, file: Any, index: int, row: int) -> None:
        sizes = np.array([file.metadata.row_group(group).num_rows for group in range(file.num_row_groups)], int)
        first = int(np.searchsorted(np.cumsum(sizes), row, "right"))
        self.start = int(sizes[:first].sum())
        self._batches = (
            batch
            for group in range(first, len(sizes))
            for batch in file.reader.iter_batches(CHUNK_ENTRIES, [group], [index], use_threads=False)
        )
        self._held = file.reader.read_row_groups([], [index]).column(0)

    def take(self, start: int, stop: int) -> Any:
        while True:
            passed = min(start - self.start, len(self._held))
            self._held = self._held[passed:]
            self.start = self.start + passed
            if self.start + len(self._held) >= stop:
                return self._held[: stop - start].combine_chunks()
            if (batch := next(self._batches, None)) is None:
                raise pa.ArrowInvalid("a column ends early")
            self._held = pa.chunked_array([*self._held.chunks, batch.column(0)])


class ParquetFile(Branches):
    def __init__(self, name: str, stream: IO[bytes]) -> None:
        self.name = name
        self._stream = stream
        with reading_arrow(name):
            self._file = open_parquet(stream)
            self._names = [leaf for field in self._file.schema_arrow for leaf in _leaf_names(field.name, field.type)]
        self.entries = self._file.metadata.num_rows
        self._set_leaves(self._names)
        self._cursors: dict[str, _Cursor] = {}

    @cached_property
    def fingerprint(self) -> str:  # type: ignore[override]
        return checksum(self._stream)

    def names(self) -> list[str]:
        return self._names

    def text_objects(self, name: str) -> list[str]:
        text = (self._file.metadata.metadata or {}).get(name.encode())
        return [text.decode(errors="replace")] if text else []

    def _column(self, leaf: str, start: int, stop: int) -> Any:
        with reading_arrow(self.name):
            if leaf not in self._cursors or self._cursors[leaf].start > start:
                self._cursors[leaf] = _Cursor(self._file, self._names.index(leaf), start)
            column = self._cursors[leaf].take(start, stop)
        while pa.types.is_struct((column := getattr(column, "storage", column)).type):
            (column,) = column.flatten()
        return column

    def _read(self, leaf: str, start: int, stop: int) -> Any:
        array = ak.from_arrow(self._column(leaf, start, stop))
        while array.fields:
            array = array[array.fields[0]]
        return array

    def _flat(self, name: str, start: int, stop: int) -> Any:
        """None for a list."""
        leaf = self._leaf(name)
        column = None if leaf is None else self._column(leaf, start, stop)
        return None if column is None or pa.types.is_nested(column.type) else column

    def values(self, name: str, start: int, stop: int) -> np.ndarray:
        if (column := self._flat(name, start, stop)) is None:
            return super().values(name, start, stop)
        return (column.cast(pa.float64()) if pa.types.is_decimal(column.type) else column).to_numpy(False)

    def kept(self, name: str, start: int, stop: int) -> np.ndarray:
        if (column := self._flat(name, start, stop)) is not None:
            kind = column.type
            is_text = pa.types.is_string(kind) or pa.types.is_large_string(kind)
            can_be_blank = is_text or pa.types.is_floating(kind) or pa.types.is_dictionary(kind)
            if (column.null_count and not can_be_blank) or "binary" in str(kind):
                raise InputError(
                    f"{self.name}: cannot keep {name}, which holds bytes, or nulls among {kind}; convert it"
                )
        return self.values(name, start, stop)
