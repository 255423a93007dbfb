"""Recognising an input by its content, and opening the reader for it."""

import contextlib
import sys
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from ...config.schema import Config
from ...errors import InputError, from_os_error
from ..files import remote
from ..files.locations import STDIN, Location
from .csv_table import CsvSource
from .delphes import DelphesSource
from .flat_tree import FlatTreeSource
from .nanoaod import NanoAodSource
from .parquet_table import ParquetSource
from .root_tree import Tree
from .source import Needs, Source

_HEAD_BYTES = 4096


def is_pipe(location: Location) -> bool:
    """Whether it can be read only once."""
    if location.is_remote:
        return False
    with contextlib.suppress(OSError):
        path = Path(location.path)
        return location.path == STDIN or path.is_fifo() or path.is_char_device()
    return False


def _tree_source(tree: Tree, config: Config, needs: Needs) -> Source:
    is_table = bool(config.input.columns) or any(name.lower() in ("lp_pt", "l1_pt") for name in tree.names())
    for kind in (DelphesSource, NanoAodSource):
        has_mapped = is_table and all(name in tree for name in config.input.columns.values())
        if kind.recognises(tree, config) and not has_mapped:
            return kind(tree, config, needs)
    if not is_table and tree.tree_name.startswith("Delphes"):
        return DelphesSource(tree, config, needs)
    return FlatTreeSource(tree, config)


def _binary_stream(location: Location, stack: contextlib.ExitStack) -> IO[bytes]:
    if location.path == STDIN:
        if sys.stdin is None:
            raise InputError("standard input is closed; pipe a CSV table in, or name a file")
        return sys.stdin.buffer
    if location.is_remote:
        copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        remote.download(location, copy)
        return copy
    return stack.enter_context(Path(location.path).open("rb"))


def _head(stream: IO[bytes]) -> bytes:
    if not stream.seekable():
        return stream.peek(_HEAD_BYTES) if hasattr(stream, "peek") else b"?"
    position, head = stream.tell(), stream.read(_HEAD_BYTES)
    stream.seek(position)
    return head


def _open(location: Location, config: Config, needs: Needs, stack: contextlib.ExitStack) -> Source:
    name = location.name
    if location.is_remote and remote.can_read_in_place(location):
        return _tree_source(
            stack.enter_context(contextlib.closing(Tree(location, None, config.input.tree))), config, needs
        )
    stream = _binary_stream(location, stack)
    head = _head(stream)
    if not head:
        raise InputError(f"{name} is empty; copy or make it again")
    is_gzipped = head.startswith(b"\x1f\x8b")
    if is_gzipped:
        with contextlib.suppress(zlib.error):
            head = zlib.decompressobj(16 + zlib.MAX_WBITS).decompress(head, _HEAD_BYTES)
    is_root, is_parquet, is_lhe = head[:5] == b"root\0", head[:4] == b"PAR1", b"<LesHouchesEvents" in head
    if is_gzipped and not is_lhe:
        raise InputError(
            f"{name} is compressed, and only LHE files are read that way; unpack it, or pipe CSV from zcat"
        )
    if (is_root or is_parquet or is_lhe) and not stream.seekable():
        raise InputError(f"{name}: only CSV can come through a pipe; name the file itself")
    if is_root:
        return _tree_source(Tree(location, stream, config.input.tree), config, needs)
    if is_parquet:
        return ParquetSource(name, stream, config)
    if is_lhe:
        from .lhe import LheSource  # pylhe takes half a second to import

        return LheSource(name, stream, is_gzipped, config)
    return CsvSource(name, stream, config)


@contextlib.contextmanager
def open_source(location: Location, config: Config, needs: Needs | None = None) -> Iterator[Source]:
    with contextlib.ExitStack() as stack:
        try:
            source = _open(location, config, needs or Needs.of(config), stack)
        except OSError as error:
            raise from_os_error(error, f"cannot read {location.name}") from None
        yield source
