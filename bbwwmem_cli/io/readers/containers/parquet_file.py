"""This module reads a Parquet file as named leaves, each as a separate stream."""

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

_READ_BUFFER_BYTES = 1 << 20


@contextlib.contextmanager
def reading_arrow(name: str) -> Iterator[None]:
    """Turn Arrow's errors within the block into one line about the file with this name."""
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        if isinstance(error, OSError) and error.errno:
            raise from_os_error(error, f"cannot read {name}") from None
        raise InputError(f"{name} is truncated or damaged ({first_line(error)}); copy or make it again") from None


def open_parquet(stream: IO[bytes]) -> Any:
    """Return pyarrow's reader for a stream, set to check the pages and to hold little in memory."""
    return pq.ParquetFile(stream, buffer_size=_READ_BUFFER_BYTES, pre_buffer=False, page_checksum_verification=True)


def _leaf_names(name: str, kind: Any) -> Iterator[str]:
    """Yield the names of the leaves of a field with this Arrow type, in the order of the file's columns."""
    kind = getattr(kind, "storage_type", kind)
    if not kind.num_fields:
        yield name
    for index in range(kind.num_fields):
        field = kind.field(index)
        inner_name = f"{name}.{field.name}" if pa.types.is_struct(kind) else name
        yield from _leaf_names(inner_name, field.type)


class _Cursor:
    """A cursor moves forward through one leaf. It holds one batch, so that memory does not grow with the row groups."""

    def __init__(self, file: Any, index: int, row: int) -> None:
        """Start in the file's column number `index`, at the row group that holds `row`."""
        group_sizes = np.array([file.metadata.row_group(group).num_rows for group in range(file.num_row_groups)], int)
        first_group = int(np.searchsorted(np.cumsum(group_sizes), row, "right"))
        self.start = int(group_sizes[:first_group].sum())
        self._batches = (
            batch
            for group in range(first_group, len(group_sizes))
            for batch in file.reader.iter_batches(CHUNK_ENTRIES, [group], [index], use_threads=False)
        )
        self._held = file.reader.read_row_groups([], [index]).column(0)

    def take(self, start: int, stop: int) -> Any:
        """Return the rows from `start` to `stop`, and forget those before them."""
        while True:
            passed = min(start - self.start, len(self._held))
            self._held = self._held[passed:]
            self.start = self.start + passed
            if self.start + len(self._held) >= stop:
                return self._held[: stop - start].combine_chunks()
            batch = next(self._batches, None)
            if batch is None:
                raise pa.ArrowInvalid("a column ends early")
            self._held = pa.chunked_array([*self._held.chunks, batch.column(0)])


class ParquetFile(Branches):
    """This container reads a Parquet file, whose columns may be nested."""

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
        """Return these entries of a leaf as an Arrow array, without the structs around it."""
        with reading_arrow(self.name):
            if leaf not in self._cursors or self._cursors[leaf].start > start:
                self._cursors[leaf] = _Cursor(self._file, self._names.index(leaf), start)
            column = self._cursors[leaf].take(start, stop)
        while True:
            column = getattr(column, "storage", column)
            if not pa.types.is_struct(column.type):
                return column
            (column,) = column.flatten()

    def _read(self, leaf: str, start: int, stop: int) -> Any:
        array = ak.from_arrow(self._column(leaf, start, stop))
        while array.fields:
            array = array[array.fields[0]]
        return array

    def _plain_column(self, name: str, start: int, stop: int) -> Any:
        """Return a column with one value an entry as an Arrow array, or None if the name stands for anything else."""
        leaf = self._leaf(name)
        if leaf is None:
            return None
        column = self._column(leaf, start, stop)
        return None if pa.types.is_nested(column.type) else column

    def values(self, name: str, start: int, stop: int) -> np.ndarray:
        column = self._plain_column(name, start, stop)
        if column is None:
            return super().values(name, start, stop)
        if pa.types.is_decimal(column.type):
            column = column.cast(pa.float64())
        return column.to_numpy(zero_copy_only=False)

    def kept(self, name: str, start: int, stop: int) -> np.ndarray:
        column = self._plain_column(name, start, stop)
        if column is not None:
            kind = column.type
            is_text = pa.types.is_string(kind) or pa.types.is_large_string(kind)
            can_be_blank = is_text or pa.types.is_floating(kind) or pa.types.is_dictionary(kind)
            if (column.null_count and not can_be_blank) or "binary" in str(kind):
                raise InputError(
                    f"{self.name}: cannot keep {name}, which holds bytes, or nulls among {kind}; convert it"
                )
        return self.values(name, start, stop)
