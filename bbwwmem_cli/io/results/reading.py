"""Reading our own result files back."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
import pyarrow.csv

from ...errors import InputError, from_os_error
from ..files.locations import Location
from ..readers.containers.parquet_file import open_parquet, reading_arrow
from ..readers.containers.root_tree import Tree
from ..readers.source import CHUNK_ENTRIES, spans
from .metadata import Metadata, Unusable, parse
from .writers import METADATA_KEY, TREE_NAME

RESULT_SUFFIXES = (".parquet", ".root")


@dataclass(frozen=True)
class ResultFile:
    name: str
    schema: pa.Schema
    record: Metadata | Unusable
    batches: Callable[[list[str]], Iterator[pa.RecordBatch]]  # of the named columns

    @property
    def metadata(self) -> dict[str, Any] | None:
        return self.record if isinstance(self.record, dict) else None

    def whole_metadata(self) -> dict[str, Any]:
        if not isinstance(self.record, dict):
            raise InputError(f"{self.name} {self.record.reason}; {self.record.cure}")
        return self.record


def _parquet(name: str, stream: IO[bytes]) -> ResultFile:
    with reading_arrow(name):
        file = open_parquet(stream)
        text = (file.metadata.metadata or {}).get(METADATA_KEY.encode())

    def batches(columns: list[str]) -> Iterator[pa.RecordBatch]:
        with reading_arrow(name):
            for group in range(file.num_row_groups):
                yield from file.iter_batches(CHUNK_ENTRIES, [group], columns, use_threads=False)

    record = parse(name, [text] if text else [], file.metadata.num_rows)
    return ResultFile(name, file.schema_arrow.remove_metadata(), record, batches)


def _root(location: Location, stream: IO[bytes]) -> ResultFile:
    tree = Tree(location, stream, TREE_NAME, cure="is it a result of bbwwmem run? It has")

    def read(columns: list[str], start: int, stop: int) -> pa.RecordBatch:
        return pa.record_batch({name: tree.arrow(name, start, stop) for name in columns})

    def batches(columns: list[str]) -> Iterator[pa.RecordBatch]:
        return (read(columns, *span) for span in spans(0, None, tree.entries, 2 * CHUNK_ENTRIES))

    record = parse(location.name, tree.text_objects(METADATA_KEY), tree.entries)
    return ResultFile(location.name, read(tree.names(), 0, 0).schema, record, batches)


def _csv(name: str, stream: IO[bytes]) -> ResultFile:
    with reading_arrow(name):
        table = pyarrow.csv.read_csv(stream)
    return ResultFile(name, table.schema, parse(name, [], 0), lambda columns: iter(table.select(columns).to_batches()))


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
