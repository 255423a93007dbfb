"""Reading our own result files back."""

import contextlib
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
import pyarrow.csv

from ...errors import InputError, from_os_error
from ..files.locations import Location
from ..readers.parquet_table import open_parquet, reading_arrow
from ..readers.root_tree import Tree
from ..readers.source import CHUNK_ENTRIES, spans
from .writers import METADATA_KEY, TREE_NAME

FORMAT_VERSION = 1
RESULT_SUFFIXES = (".parquet", ".root")

_KEYS = {
    "package_version",
    "config",
    "inputs",
    "part",
    "cut_flow",
    "sum_weights",
    "sum_weights_squared",
    "rows",
}


@dataclass(frozen=True)
class ResultFile:
    name: str
    schema: pa.Schema
    metadata: dict[str, Any] | None  # CSV has none
    batches: Callable[[list[str]], Iterator[pa.RecordBatch]]  # of the named columns


def _metadata(name: str, text: str | bytes | None, rows: int) -> dict[str, Any] | None:
    if text is None:
        return None
    try:
        metadata = json.loads(text)
        is_newer = metadata["format_version"] > FORMAT_VERSION
        is_whole = metadata.keys() >= _KEYS and metadata["rows"] == rows
    except (ValueError, KeyError, TypeError):
        is_newer = is_whole = False
    if is_newer:
        raise InputError(f"{name} has format version {metadata['format_version']}; upgrade bbwwmem to read it")
    # Tools that filter a file carry its metadata along, which then no longer describes it.
    return metadata if is_whole else None


def _parquet(name: str, stream: IO[bytes]) -> ResultFile:
    with reading_arrow(name):
        file = open_parquet(stream)
        text = (file.metadata.metadata or {}).get(METADATA_KEY.encode())

    def batches(columns: list[str]) -> Iterator[pa.RecordBatch]:
        with reading_arrow(name):
            for group in range(file.num_row_groups):
                yield from file.iter_batches(CHUNK_ENTRIES, [group], columns, use_threads=False)

    return ResultFile(name, file.schema_arrow.remove_metadata(), _metadata(name, text, file.metadata.num_rows), batches)


def _root(location: Location, stream: IO[bytes]) -> ResultFile:
    tree = Tree(location, stream, TREE_NAME, cure="is it a result of bbwwmem run? It has")

    def read(columns: list[str], start: int, stop: int) -> pa.RecordBatch:
        return pa.record_batch({name: tree.arrow(name, start, stop) for name in columns})

    def batches(columns: list[str]) -> Iterator[pa.RecordBatch]:
        return (read(columns, *span) for span in spans(0, None, tree.entries, 2 * CHUNK_ENTRIES))

    metadata = _metadata(location.name, tree.text_object(METADATA_KEY), tree.entries)
    return ResultFile(location.name, read(tree.names(), 0, 0).schema, metadata, batches)


def _csv(name: str, stream: IO[bytes]) -> ResultFile:
    with reading_arrow(name):
        table = pyarrow.csv.read_csv(stream)
    return ResultFile(name, table.schema, None, lambda columns: iter(table.select(columns).to_batches()))


@contextlib.contextmanager
def open_result(location: Location) -> Iterator[ResultFile]:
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
            yield _root(location, stream)
        else:
            yield (_parquet if head == b"PAR1" else _csv)(location.name, stream)
