"""This module unpacks the baskets of a plain leaf, and decodes a run of them at once."""

import lzma
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import cramjam
import deflate
import numpy as np
import xxhash

from .index import PlainLeaf
from .stream import Unfamiliar

ReadSpans = Callable[[list[tuple[int, int]]], list[bytes]]  # gives the file's bytes between each start and stop

_KEY = struct.Struct(">i2xi4xh")  # fNbytes, fObjlen, fKeylen
_END_OF_KEY = struct.Struct(">iix")  # fNevBuf, fLast
_BLOCK_HEADER_BYTES = 9
_CHECKSUM_BYTES = 8  # of an LZ4 block
_OFFSET_BYTES = 4
_UNPACKING_ERRORS = (deflate.DeflateError, lzma.LZMAError, cramjam.DecompressionError)


def _unpacked_block(algorithm: bytes, packed: memoryview, size: int) -> bytes | bytearray:
    """Return the `size` bytes of one compressed block."""
    if algorithm == b"ZL":
        return deflate.zlib_decompress(packed, size)
    if algorithm == b"ZS":
        return bytes(cramjam.zstd.decompress(packed, output_len=size))
    if algorithm == b"XZ":
        return lzma.decompress(packed)
    if algorithm == b"L4" and xxhash.xxh64_digest(packed[_CHECKSUM_BYTES:]) == packed[:_CHECKSUM_BYTES]:
        return bytes(cramjam.lz4.decompress_block(packed[_CHECKSUM_BYTES:], output_len=size))
    raise Unfamiliar


def unpacked(packed: bytes | memoryview, size: int) -> bytes:
    """Return the `size` bytes that follow a key in the file, which are stored as they are or in compressed blocks."""
    if len(packed) == size:
        return bytes(packed)
    rest = memoryview(packed)
    blocks = []
    while rest:
        header = bytes(rest[:_BLOCK_HEADER_BYTES])
        end = _BLOCK_HEADER_BYTES + int.from_bytes(header[3:6], "little")
        block_size = int.from_bytes(header[6:9], "little")
        try:
            blocks.append(_unpacked_block(header[:2], rest[_BLOCK_HEADER_BYTES:end], block_size))
        except _UNPACKING_ERRORS:
            raise Unfamiliar from None
        rest = rest[end:]
    whole = b"".join(blocks)
    if len(whole) != size:
        raise Unfamiliar
    return whole


class _Basket(NamedTuple):
    entries: int
    values: memoryview
    offsets: memoryview  # where each entry starts, counted from the start of the key. Empty if all have one size
    key_length: int


def _basket_in_file(record: bytes) -> _Basket:
    """Return a basket that has a record of its own: a key, and then the values and their offsets, packed."""
    record_bytes, size, key_length = _KEY.unpack_from(record)
    entries, values_end = _END_OF_KEY.unpack_from(record, key_length - _END_OF_KEY.size)
    border = values_end - key_length
    # The offsets have their number before them, and one that means nothing after them.
    if record_bytes != len(record) or size - border not in (0, _OFFSET_BYTES * (entries + 2)):
        raise Unfamiliar
    content = memoryview(unpacked(memoryview(record)[key_length:], size))
    return _Basket(entries, content[:border], content[border + _OFFSET_BYTES : -_OFFSET_BYTES], key_length)


def _embedded_basket(record: bytes) -> _Basket:
    """Return a basket that is stored with its branch: a key, the offsets, the key once more, and the values."""
    _, _, key_length = _KEY.unpack_from(record)
    entries, values_end = _END_OF_KEY.unpack_from(record, key_length - _END_OF_KEY.size)
    second_key = len(record) - values_end
    if second_key - key_length not in (0, _OFFSET_BYTES * (entries + 1)):
        raise Unfamiliar
    content = memoryview(record)
    offsets = content[key_length + _OFFSET_BYTES : second_key]
    return _Basket(entries, content[second_key + key_length :], offsets, key_length)


def _entry_sizes(baskets: list[_Basket]) -> np.ndarray:
    """Return the number of bytes in each entry of these baskets, none of which is empty."""
    starts = np.frombuffer(b"".join(basket.offsets for basket in baskets), ">i4").astype(np.int64)
    ends = np.cumsum([basket.entries for basket in baskets])
    key_lengths = [basket.key_length for basket in baskets]
    if len(starts) != ends[-1] or not np.array_equal(starts[[0, *ends[:-1]]], key_lengths):
        raise Unfamiliar
    sizes = np.empty_like(starts)
    np.subtract(starts[1:], starts[:-1], out=sizes[:-1])
    sizes[ends - 1] = [basket.key_length + len(basket.values) for basket in baskets] - starts[ends - 1]
    return sizes


def _without_headers(content: np.ndarray, sizes: np.ndarray, header_bytes: int) -> np.ndarray:
    """Return the bytes of entries with these sizes, less the header that starts each."""
    starts = np.cumsum(sizes) - sizes
    is_value = np.ones(len(content), bool)
    is_value[starts[:, None] + np.arange(header_bytes)] = False
    return content[is_value]


@dataclass(frozen=True)
class _Run:
    """The decoded entries of some baskets in a row."""

    start: int
    stop: int
    values: np.ndarray
    counts: np.ndarray | None  # of each entry's list


def _decoded(baskets: list[_Basket], leaf: PlainLeaf, start: int, stop: int) -> _Run:
    """Return the run that these baskets make, which has the entries from `start` to `stop`."""
    content = np.frombuffer(b"".join(basket.values for basket in baskets), np.uint8)
    counts = None
    if leaf.is_list:
        sizes = _entry_sizes([basket for basket in baskets if basket.entries])
        if sizes.min() < leaf.header_bytes:
            raise Unfamiliar
        if leaf.header_bytes:
            content = _without_headers(content, sizes, leaf.header_bytes)
            sizes -= leaf.header_bytes
        counts = sizes // leaf.kind.itemsize
    values = content.view(leaf.kind).astype(leaf.kind.newbyteorder("="))
    if len(values) != (stop - start if counts is None else counts.sum()):
        raise Unfamiliar
    # A run is handed out more than once, so nobody may change it.
    for array in (values, counts):
        if array is not None:
            array.flags.writeable = False
    return _Run(start, stop, values, counts)


class LeafReader:
    """This reads a plain leaf. It keeps the last run of baskets, since one basket may hold many chunks."""

    def __init__(self, leaf: PlainLeaf, read_spans: ReadSpans) -> None:
        self._leaf = leaf
        self._read_spans = read_spans
        self._run: _Run | None = None

    def _run_with(self, start: int, stop: int) -> _Run:
        """Return a run that has these entries, of which there must be at least one."""
        if self._run and self._run.start <= start and stop <= self._run.stop:
            return self._run
        leaf = self._leaf
        first = int(np.searchsorted(leaf.edges, start, "right")) - 1
        last = int(np.searchsorted(leaf.edges, stop))
        baskets = [_basket_in_file(record) for record in self._read_spans(leaf.spans[first:last])]
        if leaf.embedded is not None and last > len(leaf.spans):
            baskets.append(_embedded_basket(leaf.embedded))
        edges = leaf.edges[first : last + 1]
        if [basket.entries for basket in baskets] != np.diff(edges).tolist():
            raise Unfamiliar
        self._run = _decoded(baskets, leaf, int(edges[0]), int(edges[-1]))
        return self._run

    def read(self, start: int, stop: int) -> tuple[np.ndarray | None, np.ndarray]:
        """Return the length of each entry's list, or None if there are no lists, and all the values in one array."""
        if start == stop:
            no_values = np.empty(0, self._leaf.kind.newbyteorder("="))
            return np.empty(0, np.int64) if self._leaf.is_list else None, no_values
        run = self._run_with(start, stop)
        if stop > run.stop:
            raise Unfamiliar
        entries = slice(start - run.start, stop - run.start)
        if run.counts is None:
            return None, run.values[entries]
        counts = run.counts[entries]
        values_before = run.counts[: entries.start].sum()
        return counts, run.values[values_before : values_before + counts.sum()]
