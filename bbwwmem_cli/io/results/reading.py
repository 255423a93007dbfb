"""This module reads bbwwmem's result files back."""

import contextlib
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ...errors import InputError, from_os_error
from ..files.locations import Location
from ..readers.containers.parquet_file import open_parquet, reading_arrow
from ..readers.containers.root_tree import Tree
from ..readers.source import CHUNK_ENTRIES, spans
from .metadata import JOINED, METADATA_KEY, NOT_A_RESULT, Unusable, entry_span, parse
from .migration import Metadata
from .writers import TREE_NAME

RESULT_SUFFIXES = (".parquet", ".root")
_GZIP_MAGIC = b"\x1f\x8b"
_DELIMITERS = ",;\t"
_HEADER_BYTES = 65536
_ALL_ENTRIES = range(2**62)


@dataclass(frozen=True)
class ResultFile:
    """This is an open result. `record` is its metadata, or the reason why it has none that can be used."""

    name: str
    schema: pa.Schema
    record: Metadata | Unusable
    batches: Callable[[list[str]], Iterator[pa.RecordBatch]]  # yields the rows of the named columns

    @property
    def metadata(self) -> dict[str, Any] | None:
        """Return the metadata, or None if it cannot be used."""
        return self.record if isinstance(self.record, dict) else None

    def whole_metadata(self) -> dict[str, Any]:
        """Return the metadata, and refuse a file that has none that can be used."""
        if not isinstance(self.record, dict):
            raise InputError(f"{self.name} {self.record.reason}; {self.record.cure}")
        return self.record


def _open_parquet_result(name: str, stream: IO[bytes]) -> ResultFile:
    with reading_arrow(name):
        file = open_parquet(stream)
        text = (file.metadata.metadata or {}).get(METADATA_KEY.encode())

    def batches(columns: list[str]) -> Iterator[pa.RecordBatch]:
        with reading_arrow(name):
            for group in range(file.num_row_groups):
                yield from file.iter_batches(CHUNK_ENTRIES, [group], columns, use_threads=False)

    texts = [text] if text else []
    column_names = dict.fromkeys(file.schema_arrow.names)
    record = parse(name, texts, file.metadata.num_rows, column_names)
    return ResultFile(name, file.schema_arrow.remove_metadata(), record, batches)


def _open_root_result(location: Location, stream: IO[bytes]) -> ResultFile:
    tree = Tree(location, stream, TREE_NAME, cure="is it a result of bbwwmem run? It has")

    def read(columns: list[str], start: int, stop: int) -> pa.RecordBatch:
        return pa.record_batch({name: tree.arrow(name, start, stop) for name in columns})

    def batches(columns: list[str]) -> Iterator[pa.RecordBatch]:
        return (read(columns, *span) for span in spans(0, None, tree.entries, 2 * CHUNK_ENTRIES))

    record = parse(location.name, tree.text_objects(METADATA_KEY), tree.entries, dict.fromkeys(tree.names()))
    schema = read(tree.names(), 0, 0).schema
    return ResultFile(location.name, schema, record, batches)


@lru_cache(maxsize=1)
def _csv_table(path: str, version: tuple[int, ...]) -> pa.Table:
    """Read a CSV file whole. The last one is kept, since an analysis goes over its signal many times.

    `version` only keys the cache, so that a file that has changed is read again.
    """
    with Path(path).open("rb") as stream:
        text = stream.read()
    if text.startswith(_GZIP_MAGIC):
        text = pa.input_stream(pa.py_buffer(text), compression="gzip").read()
    header = text[:_HEADER_BYTES].partition(b"\n")[0]
    delimiter = "," if b"," in header else max(_DELIMITERS, key=lambda mark: header.count(mark.encode()))
    return pyarrow.csv.read_csv(pa.py_buffer(text), parse_options=pyarrow.csv.ParseOptions(delimiter=delimiter))


def _open_csv_result(location: Location, stream: IO[bytes]) -> ResultFile:
    name = location.name
    status = os.fstat(stream.fileno())
    version = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    with reading_arrow(name):
        table = _csv_table(location.path, version)
    return ResultFile(name, table.schema, NOT_A_RESULT, lambda columns: iter(table.select(columns).to_batches()))


def _entries_covered(metadata: Metadata) -> dict[str, range]:
    """Return the entries of each input that a job has read."""
    span = entry_span(metadata)
    covered = {}
    offset = 0
    for file in metadata["inputs"]:
        is_named_twice = file["name"] in covered
        if span is None or file["entries"] is None or is_named_twice:
            covered[file["name"]] = _ALL_ENTRIES
        else:
            covered[file["name"]] = range(span.start - offset, span.stop - offset)
            offset += file["entries"]
    return covered


def _has_foreign_rows(result: ResultFile, metadata: Metadata) -> bool:
    """Say whether a result has rows that its job cannot have written, as after joining and then filtering."""
    if not {"source", "entry"} <= set(result.schema.names):
        return False
    covered = _entries_covered(metadata)
    for batch in result.batches(["source", "entry"]):
        sources = batch["source"].cast(pa.string()).fill_null("").dictionary_encode()
        entries = batch["entry"].to_numpy(False)
        for index, source in enumerate(sources.dictionary.to_pylist()):
            of_source = entries[np.asarray(sources.indices) == index]
            span = covered.get(source, range(0))
            if of_source.min() < span.start or of_source.max() >= span.stop:
                return True
    return False


def _checked(result: ResultFile) -> ResultFile:
    """Return the result, without its metadata if that has come along with the rows of other jobs."""
    metadata = result.metadata
    if metadata and metadata["rows_filtered_out"] and _has_foreign_rows(result, metadata):
        return replace(result, record=JOINED)
    return result


@contextlib.contextmanager
def open_result(location: Location) -> Iterator[ResultFile]:
    """Yield a local result, whose format is recognised by its first bytes."""
    if location.is_remote:
        raise InputError(f"{location.name}: results are read from local files; copy it here first")
    with contextlib.ExitStack() as stack:
        try:
            stream = stack.enter_context(Path(location.path).open("rb"))
            head = stream.read(4)
            stream.seek(0)
        except OSError as error:
            raise from_os_error(error, f"cannot read {location.name}") from None
        if not head:
            raise InputError(f"{location.name} is empty; run its job again")
        if head == b"root":
            yield _checked(_open_root_result(location, stream))
        elif head == b"PAR1":
            yield _checked(_open_parquet_result(location.name, stream))
        else:
            yield _open_csv_result(location, stream)
