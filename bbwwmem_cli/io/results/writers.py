"""These writers store results as they come, in Parquet, a ROOT TTree or CSV."""

import contextlib
import json
import re
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import awkward as ak
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import uproot

from ...errors import InputError, from_os_error
from ..files.atomic import replacing
from .arrow import numpy_type
from .metadata import METADATA_KEY

STDOUT = "-"
TREE_NAME = "mem"

_BUFFER_BYTES = 4_000_000  # in a row group or a set of baskets
# A wide table needs a larger buffer, or each column's part would be slow to write and hardly compress.
_COLUMN_BYTES = 50_000
_MAX_BUFFER_BYTES = 32_000_000
_MAX_WAITING_BATCHES = 1000


class Writer(ABC):
    """A writer collects batches of rows and writes them to a stream in large pieces."""

    buffer_bytes = _BUFFER_BYTES

    def __init__(self, stream: IO[bytes], schema: pa.Schema) -> None:
        self._stream = stream
        self._schema = schema
        self._waiting: list[pa.RecordBatch] = []
        self._waiting_bytes = 0

    def write(self, batch: pa.RecordBatch) -> None:
        """Add rows, and write out those that wait once there are enough."""
        if batch.num_rows:
            self._waiting.append(batch)
            self._waiting_bytes += batch.nbytes
        if self._waiting_bytes > self.buffer_bytes or len(self._waiting) > _MAX_WAITING_BATCHES:
            self._flush()

    def _flush(self) -> None:
        if self._waiting:
            self._write(pa.Table.from_batches(self._waiting))
        self._waiting = []
        self._waiting_bytes = 0

    def finish(self, metadata: dict[str, Any]) -> None:
        """Write the remaining rows, and the metadata if the format can hold it."""
        self._flush()
        self._finish(json.dumps(metadata, allow_nan=False))

    @abstractmethod
    def _write(self, table: pa.Table) -> None:
        """Write these rows to the stream."""

    @abstractmethod
    def _finish(self, metadata: str) -> None:
        """End the file. `metadata` is JSON."""

    def abandon(self) -> None:  # noqa: B027 - most formats have nothing to let go of
        """Let go of a file that will not be finished."""


class ParquetWriter(Writer):
    """This writes a Parquet file, with the metadata in its footer."""

    def __init__(self, stream: IO[bytes], schema: pa.Schema) -> None:
        super().__init__(stream, schema)
        self.buffer_bytes = min(max(_COLUMN_BYTES * len(schema), _BUFFER_BYTES), _MAX_BUFFER_BYTES)
        repetitive = [field.name for field in schema if not pa.types.is_floating(field.type)]
        # With Arrow's schema stored, its readers would hide metadata that is added at the end.
        self._writer = pq.ParquetWriter(
            stream,
            schema,
            use_dictionary=[name for name in repetitive if name not in ("entry", "event")],
            write_statistics=repetitive,
            store_schema=False,
            write_page_checksum=True,
        )

    def _write(self, table: pa.Table) -> None:
        self._writer.write_table(table)

    def _finish(self, metadata: str) -> None:
        self._writer.add_key_value_metadata({METADATA_KEY: metadata})
        self._writer.close()

    def abandon(self) -> None:
        with contextlib.suppress(OSError, pa.ArrowException, ValueError):
            self._writer.close()
        self._writer.is_open = False


class RootWriter(Writer):
    """This writes a TTree, with the metadata as a string beside it."""

    def __init__(self, stream: IO[bytes], schema: pa.Schema) -> None:
        super().__init__(stream, schema)
        self._file = uproot.recreate(stream, compression=uproot.ZSTD(1))
        branch_types = {
            field.name: "string" if pa.types.is_string(field.type) else numpy_type(field.type) for field in schema
        }
        self._tree = self._file.mktree(TREE_NAME, branch_types)

    def _write(self, table: pa.Table) -> None:
        def convert(column: pa.ChunkedArray) -> Any:
            if pa.types.is_string(column.type):
                texts = column.fill_null("").combine_chunks()
                return ak.drop_none(ak.from_arrow(texts))
            return column.to_numpy()

        self._tree.extend({name: convert(table[name]) for name in table.column_names})

    def _finish(self, metadata: str) -> None:
        self._file[METADATA_KEY] = metadata


# A spreadsheet runs a cell that starts with one of these as a formula, quoted or not. A lone - is standard input.
_FORMULA = r"^([ \t\r\n]*(?:[=+@]|-[\s\S])|[\t\r])"


def _without_formulas(column: Any) -> Any:
    """Return the column with an apostrophe before each text that a spreadsheet would run."""
    from pyarrow import compute  # a tenth of a second that other outputs need not pay

    is_text = pa.types.is_string(column.type)
    return compute.replace_substring_regex(column, _FORMULA, r"'\1") if is_text else column


def _header_cell(name: str) -> str:
    """Return a column's name as a CSV cell, quoted unless it is a plain word."""
    name = re.sub(_FORMULA, r"'\1", name)
    if name.replace(".", "_").isidentifier():
        return name
    return '"' + name.replace('"', '""') + '"'


class CsvWriter(Writer):
    """This writes CSV, which has no place for the metadata."""

    buffer_bytes = 0  # a pipe's reader should not have to wait

    def __init__(self, stream: IO[bytes], schema: pa.Schema) -> None:
        super().__init__(stream, schema)
        header = ",".join(_header_cell(name) for name in schema.names)
        self._header = (header + "\n").encode()

    def _write(self, table: pa.Table) -> None:
        text = pa.BufferOutputStream()
        columns = [_without_formulas(column) for column in table.columns]
        table = pa.Table.from_arrays(columns, schema=table.schema)
        pyarrow.csv.write_csv(table, text, pyarrow.csv.WriteOptions(include_header=False))
        self._send(text.getvalue())

    def _send(self, data: Any) -> None:
        """Write these bytes to the stream, after the header if that has not gone yet."""
        for part in (self._header, data):
            rest = memoryview(part)
            while rest:  # under PYTHONUNBUFFERED, standard output may take only a part
                written = self._stream.write(rest) or 0
                rest = rest[written:]
        self._stream.flush()
        self._header = b""

    def _finish(self, metadata: str) -> None:
        self._send(b"")


_BY_SUFFIX: dict[str, type[Writer]] = {".parquet": ParquetWriter, ".root": RootWriter, ".csv": CsvWriter}


def writer_class(name: str) -> type[Writer]:
    """Return the writer for an output's name, and refuse a name that has none."""
    if name == STDOUT:
        return CsvWriter
    if "://" in name or Path(name).suffix.lower() not in _BY_SUFFIX:
        raise InputError("the output must be a local .parquet, .root or .csv file, or - for CSV; change -o")
    return _BY_SUFFIX[Path(name).suffix.lower()]


@contextlib.contextmanager
def open_writer(name: str, schema: pa.Schema) -> Iterator[Writer]:
    """Yield a writer for this output. The block has to call `finish`; the file gets its name when the block ends."""
    writer_type = writer_class(name)
    if name == STDOUT:
        try:
            yield writer_type(sys.stdout.buffer, schema)
        except BrokenPipeError:
            raise
        except OSError as error:
            raise from_os_error(error, "cannot write to standard output") from None
        return
    with replacing(name) as temporary, temporary.open("r+b") as stream:
        writer = writer_type(stream, schema)
        try:
            yield writer
        except BaseException:
            writer.abandon()
            raise
