"""This module recognises an input by its content, and opens the reader for it."""

import contextlib
import re
import sys
import zlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import IO

from ...config.loading import load
from ...config.schema import Config, Ntuple
from ...config.variations import inputs_changed
from ...errors import InputError, from_os_error
from ...text import encoding_of
from ..files import remote
from ..files.atomic import scratch_folder
from ..files.locations import STDIN, Location
from .containers.branches import Branches
from .containers.parquet_file import ParquetFile
from .containers.root_tree import Tree
from .detectors.delphes import DelphesSource
from .detectors.nanoaod import NanoAodSource
from .detectors.ntuple import NtupleSource
from .empty import EmptySource
from .lhe.events import LheSource
from .other_formats import unknown_text
from .source import Needs, Source
from .tables import earlier_result
from .tables.column_map import plain, table_settings
from .tables.csv_table import CsvSource
from .tables.flat_table import FlatTableSource
from .tables.layout import table_layout

_HEAD_BYTES = 65536
_GZIP_MAGIC = b"\x1f\x8b"
_GZIP_WBITS = 16 + zlib.MAX_WBITS  # tells zlib to expect a gzip header
_LHE_START = re.compile(r"(?m)^[ \t]*<(LesHouchesEvents|init>)|><LesHouchesEvents")


def is_pipe(location: Location) -> bool:
    """Say whether an input can be read only once."""
    if location.is_remote:
        return False
    with contextlib.suppress(OSError):
        path = Path(location.path)
        return location.path == STDIN or path.is_fifo() or path.is_char_device()
    return False


def refuse_unused_maps(name: str, kind: str, config: Config, *used: str) -> None:
    """Refuse a setting under `input` that names branches, unless it is among those `used` for this kind of file.

    If it were ignored, the job would score other objects than the user means.
    """
    given = {
        "columns": config.input.columns,
        "branches": config.input.branches,
        "ntuple": _is_ntuple(config),
        "lhe.weight": config.input.lhe.weight,
    }
    for key, value in given.items():
        if value and key not in used:
            raise InputError(
                f"input.{key} would be ignored for {name}, which is {kind}; remove it, or run this file apart"
            )
    for variation, changes in config.variations.items():
        if unused := [key for key in inputs_changed(changes) if key not in used]:
            raise InputError(
                f"variations.{variation}.input.{unused[0]} would be ignored for {name}, which is {kind}; "
                "remove it, or run this file apart"
            )


def _is_ntuple(config: Config) -> bool:
    """Say whether the user asks for the ntuple reader, by changing any of its settings."""
    return config.input.ntuple != _default_ntuple()


@cache
def _default_ntuple() -> Ntuple:
    return load().input.ntuple


def collections_source(tree: Branches, config: Config, needs: Needs) -> Source:
    """Return the reader for a container of named branches, by the settings and by the branches that it has."""
    if tree.entries == 0 and tree.runs_sums():
        return EmptySource(tree)
    if _is_ntuple(config):
        refuse_unused_maps(tree.name, "read as an ntuple", config, "ntuple", "branches")
        return NtupleSource(tree, config, needs)
    # A table's columns make a file a table, whatever collections stand beside them.
    if config.input.columns or _has_table_columns(tree, config):
        return _table_source(tree, config)
    for reader in (DelphesSource, NanoAodSource):
        if reader.recognises(tree, config):
            refuse_unused_maps(tree.name, f"read as {reader.format}", config, "branches", reader.format)
            return reader(tree, config, needs)
    if tree.tree_name.startswith("Delphes"):
        return DelphesSource(tree, config, needs)
    if tree.entries == 0 and tree.tree_name == "Events":
        return EmptySource(tree)
    return _table_source(tree, config)


def _table_source(tree: Branches, config: Config) -> Source:
    """Return the reader for a table, which may be an earlier result."""
    earlier = earlier_result.metadata_of(tree)
    is_data = config.input.is_data
    if isinstance(earlier, dict) and earlier["is_data"] is not None:
        if is_data not in (None, earlier["is_data"]):
            raise InputError(
                f"input.is_data contradicts what {tree.name} records; remove it, or score the original files"
            )
        is_data = earlier["is_data"]
    config = table_settings(tree.name, config, is_data)
    if isinstance(earlier, dict):
        refuse_unused_maps(tree.name, "read as a table", earlier_result.left_to_read(earlier, config), "columns")
        return earlier_result.EarlierResultSource(tree, earlier, config)
    refuse_unused_maps(tree.name, "read as a table", config, "columns")
    source = FlatTableSource(tree, config)
    if earlier is not None:
        source.warnings.append(f"{tree.name} {earlier.reason}, so Σw is that of its rows alone; {earlier.cure}")
    return source


def _has_table_columns(tree: Branches, config: Config) -> bool:
    return any(plain(name.replace(".", "_")) in table_layout(config).first_columns for name in tree.names())


def _binary_stream(location: Location, stack: contextlib.ExitStack) -> IO[bytes]:
    """Return the bytes of a local file, a fetched copy or standard input. `stack` closes what is opened."""
    if location.path == STDIN:
        if sys.stdin is None:
            raise InputError("standard input is closed; pipe a CSV table in, or name a file")
        return sys.stdin.buffer
    return stack.enter_context(Path(location.copy or location.path).open("rb"))


def _head(stream: IO[bytes]) -> bytes:
    """Return the first bytes of a stream without consuming them. A pipe that cannot show them gives `?`."""
    if not stream.seekable():
        return stream.peek(_HEAD_BYTES) if hasattr(stream, "peek") else b"?"
    position = stream.tell()
    head = stream.read(_HEAD_BYTES)
    stream.seek(position)
    return head


def _as_text(head: bytes) -> str:
    return head.decode(encoding_of(head), "replace").replace("\r", "\n")


def _unpacked(head: bytes) -> bytes:
    """Return the first bytes of a gzipped file's content, or the bytes as they are if they cannot be unpacked."""
    try:
        return zlib.decompressobj(_GZIP_WBITS).decompress(head, _HEAD_BYTES)
    except zlib.error:
        return head


def _open_stream(location: Location, stream: IO[bytes], config: Config, needs: Needs) -> Source:
    """Return the reader for a stream, whose format is recognised by its first bytes."""
    name = location.name
    head = _head(stream)
    if not head:
        raise InputError(f"{name} is empty; copy or make it again")
    is_gzipped = head.startswith(_GZIP_MAGIC)
    if is_gzipped:
        head = _unpacked(head)
    # A CSV header may start with "root" too, but has no zero bytes.
    is_root = head[:4] == b"root" and b"\0" in head[4:12]
    is_parquet = head[:4] == b"PAR1"
    is_lhe = bool(_LHE_START.search(_as_text(head)))
    if is_gzipped and (is_root or is_parquet):
        raise InputError(f"{name} is compressed, and only LHE and CSV files are read that way; unpack it")
    if (is_root or is_parquet or is_lhe) and not stream.seekable():
        raise InputError(f"{name}: only CSV can come through a pipe; name the file itself")

    if is_root:
        return collections_source(Tree(location, stream, config.input.tree), config, needs)
    if is_parquet:
        return collections_source(ParquetFile(name, stream), config, needs)
    if is_lhe:
        refuse_unused_maps(name, "an LHE file", config, "lhe.weight")
        if config.selection.require or config.input.is_data:
            key = "selection.require" if config.selection.require else "input.is_data"
            raise InputError(f"{key} cannot apply to {name}, which is an LHE file; remove it, or run this file apart")
        return LheSource(name, stream, is_gzipped, config)
    if diagnosis := unknown_text(head):
        raise InputError(f"{name} {diagnosis}")
    config = table_settings(name, config, config.input.is_data)
    refuse_unused_maps(name, "read as a table", config, "columns")
    return CsvSource(name, stream, is_gzipped, config)


def _open(location: Location, config: Config, needs: Needs, stack: contextlib.ExitStack) -> Source:
    """Return the reader for a local or remote input. `stack` closes what is opened, and removes a fetched copy."""
    folder = stack.enter_context(scratch_folder())
    location = remote.fetched(location, folder)
    if location.is_read_in_place:
        tree = Tree(location, None, config.input.tree)
        stack.callback(tree.close)
        return collections_source(tree, config, needs)
    return _open_stream(location, _binary_stream(location, stack), config, needs)


@contextlib.contextmanager
def open_source(location: Location, config: Config, needs: Needs | None = None) -> Iterator[Source]:
    """Yield the reader for an input. Unless `needs` says otherwise, it reads what the settings need."""
    with contextlib.ExitStack() as stack:
        try:
            source = _open(location, config, needs or Needs.of(config), stack)
        except OSError as error:
            raise from_os_error(error, f"cannot read {location.name}") from None
        yield source
