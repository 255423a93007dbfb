"""Parquet tables of events."""

import contextlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...config.schema import Config
from ...errors import InputError, first_line, from_os_error
from .column_map import TableSource
from .source import CHUNK_ENTRIES, Chunk, checksum, sequential_range, type_name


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


class ParquetSource(TableSource):
    format = "parquet"

    def __init__(self, name: str, stream: IO[bytes], config: Config) -> None:
        super().__init__(name)
        self._stream = stream
        with reading_arrow(name):
            self._file = open_parquet(stream)
            empty = self._file.schema_arrow.empty_table()
        self._map_columns(empty.column_names, config)
        first = self._chunk(empty, 0)
        self.extra_columns = {name: type_name(first.columns[name]) for name in self._map.kept}

    def _chunk(self, batch: Any, start: int) -> Chunk:
        def read(name: str) -> np.ndarray:
            column = batch.column(name)
            if pa.types.is_nested(column.type):
                raise InputError(f"{self.name}: the column {name} holds {column.type}; give one value a row")
            is_text = pa.types.is_string(column.type) or pa.types.is_large_string(column.type)
            can_be_blank = is_text or pa.types.is_floating(column.type) or pa.types.is_dictionary(column.type)
            if name in self._map.kept.values() and (
                (column.null_count and not can_be_blank) or "binary" in str(column.type)
            ):
                raise InputError(
                    f"{self.name}: cannot keep {name}, which holds bytes, or nulls among {column.type}; convert it"
                )
            if pa.types.is_decimal(column.type):
                column = column.cast(pa.float64())
            return column.to_numpy(zero_copy_only=False)

        return self._map.chunk(read, self.format, start)

    def _from_row(self, row: int) -> Iterator[Chunk]:
        names = list(dict.fromkeys([*self._map.used.values(), *self._map.kept.values()]))
        start = 0
        for group in range(self._file.num_row_groups):
            size = self._file.metadata.row_group(group).num_rows
            if start + size <= row:
                start += size
                continue
            with reading_arrow(self.name):
                for batch in self._file.iter_batches(CHUNK_ENTRIES, [group], names, use_threads=False):
                    yield self._chunk(batch, start)
                    start += batch.num_rows

    def chunks(self, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        return sequential_range(self._from_row(start), start, stop)

    def fingerprint(self) -> str:
        return checksum(self._stream)

    def known_entries(self) -> int:
        return self._file.metadata.num_rows
