"""This module lists a TTree's branches, and says where the baskets of a plain numeric leaf are.

It knows the classes as ROOT has written them since 2010. A leaf is plain if each entry holds one number or one list of
numbers: a leaf list of one leaf, a member of a split collection, or a `std::vector`.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .stream import ObjectStream, Unfamiliar

_TREE_VERSIONS = (19, 20)  # each later version has a TIOFeatures
_BRANCH_VERSIONS = (12, 13)
_ELEMENT_VERSION = 10
_ATTRIBUTE_CLASSES = 3  # TAttLine, TAttFill and TAttMarker

# The members that are skipped are written as padding, `x`.
_TREE_COUNTS = struct.Struct(">q56xI48x")  # fEntries, fNClusterRange
_WRITTEN_BASKETS = struct.Struct(">12xi8x")  # fWriteBasket
_BRANCH_SIZES = struct.Struct(">4xI4xqqq8x")  # fMaxBaskets, fEntries, fFirstEntry, fTotBytes
_LEAF = struct.Struct(">i9x?")  # fLen, fIsUnsigned
_ELEMENT = struct.Struct(">6xiii")  # fID, fType, fStreamerType

_LEAF_TYPES = {"TLeafO": "b1", "TLeafB": "i1", "TLeafS": "i2", "TLeafI": "i4", "TLeafL": "i8"}
_LEAF_TYPES |= {"TLeafF": "f4", "TLeafD": "f8"}
_STREAMER_TYPES = {1: "i1", 2: "i2", 3: "i4", 5: "f4", 8: "f8", 11: "u1", 12: "u2", 13: "u4", 16: "i8", 17: "u8"}
_STREAMER_TYPES |= {18: "b1"}
_VECTOR_TYPES = {"vector<float>": "f4", "vector<double>": "f8", "vector<int>": "i4", "vector<unsigned int>": "u4"}
_VECTOR_TYPES |= {"vector<bool>": "b1", "vector<char>": "i1", "vector<short>": "i2"}
_MEMBER_OF_A_COLLECTION = (31, 41)  # fType, for a TClonesArray and for an STL container
_VECTOR_HEADER_BYTES = 10  # a byte count, a version and the length
_PLAIN_TITLE = re.compile(r"[^\[\]]*(\[[^\[\]\d][^\[\]]*\])?")  # with no dimension, or one that a leaf counts


@dataclass(frozen=True)
class BranchEntry:
    """An entry of the index has what is known of a branch before anyone asks for its values."""

    path: str
    name: str
    has_branches: bool
    uncompressed_bytes: int
    class_name: str = ""
    position: int = 0  # in the tree's bytes


@dataclass(frozen=True)
class PlainLeaf:
    """A plain leaf has this type, and its entries are in these baskets."""

    kind: np.dtype  # big-endian
    is_list: bool
    header_bytes: int  # before each entry's list
    edges: np.ndarray  # the first entry of each basket, and then the number of entries
    spans: list[tuple[int, int]]  # the bytes of the file that each basket takes
    embedded: bytes | None  # a last basket that is stored with the branch, and has no span


@dataclass(frozen=True)
class _BranchHead:
    """The members of a TBranch that come before its own branches."""

    name: str
    written_baskets: int
    most_baskets: int
    entries: int
    first_entry: int
    uncompressed_bytes: int


def _read_head(stream: ObjectStream, class_name: str) -> _BranchHead:
    """Read a branch up to the array of its own branches."""
    if class_name in ("TBranchElement", "TBranchObject"):
        stream.enter()
    elif class_name != "TBranch":
        raise Unfamiliar
    version, _ = stream.enter(_BRANCH_VERSIONS)
    name, _ = stream.name_and_title()
    stream.skip_object()  # TAttFill
    (written_baskets,) = stream.numbers(_WRITTEN_BASKETS)
    if version == _BRANCH_VERSIONS[-1]:
        stream.skip_object()
    return _BranchHead(name, written_baskets, *stream.numbers(_BRANCH_SIZES))


def _entries_below(stream: ObjectStream, above: str) -> Iterator[BranchEntry]:
    """Read an array of branches, and yield each of them followed by its own branches, as uproot orders them."""
    for class_name, position, _ in stream.items():
        branch = stream.at(position)
        head = _read_head(branch, class_name)
        path = above + head.name
        children = list(_entries_below(branch, path + "/"))
        yield BranchEntry(path, head.name, bool(children), head.uncompressed_bytes, class_name, position)
        yield from children


@dataclass(frozen=True)
class _LeafHead:
    class_name: str
    is_unsigned: bool
    is_counted: bool  # another leaf gives its length


def _read_only_leaf(stream: ObjectStream) -> _LeafHead:
    """Read a branch's array of leaves, which must hold one leaf with no fixed dimension."""
    ((class_name, position, _),) = stream.items()
    leaf = stream.at(position)
    leaf.enter()
    leaf.enter()  # its base class, TLeaf
    _, title = leaf.name_and_title()
    length, is_unsigned = leaf.numbers(_LEAF)
    is_counted = leaf.pointer() is not None
    if length != 1 or not _PLAIN_TITLE.fullmatch(title):
        raise Unfamiliar
    return _LeafHead(class_name, is_unsigned, is_counted)


def _leaf_type(leaf: _LeafHead) -> tuple[str | None, bool, int]:
    """Return the type of a TBranch's numbers, whether they are in lists, and the bytes before each list."""
    kind = _LEAF_TYPES.get(leaf.class_name)
    if kind and leaf.is_unsigned:
        kind = kind.replace("i", "u")
    return kind, leaf.is_counted, 0


def _element_type(stream: ObjectStream) -> tuple[str | None, bool, int]:
    """Read the members that a TBranchElement adds to a TBranch, and return the same as `_leaf_type`."""
    held_class = stream.text()
    stream.text()  # fParentName
    stream.text()  # fClonesName
    member_index, role, streamer_type = stream.numbers(_ELEMENT)
    if role in _MEMBER_OF_A_COLLECTION:
        return _STREAMER_TYPES.get(streamer_type), True, 0
    is_whole_object = role == 0 and member_index == -1
    return _VECTOR_TYPES.get(held_class) if is_whole_object else None, True, _VECTOR_HEADER_BYTES


class TreeIndex:
    """An index lists the branches of a serialised TTree. It raises one of `MISREADINGS` if it cannot."""

    def __init__(self, data: bytes, key_length: int) -> None:
        stream = ObjectStream(data, key_length)
        version, _ = stream.enter(_TREE_VERSIONS)
        stream.name_and_title()
        for _ in range(_ATTRIBUTE_CLASSES):
            stream.skip_object()
        self.entries, cluster_ranges = stream.numbers(_TREE_COUNTS)
        stream.array(">i8", cluster_ranges)  # their ends
        stream.array(">i8", cluster_ranges)  # and their sizes
        if version == _TREE_VERSIONS[-1]:
            stream.skip_object()
        self.branches = list(_entries_below(stream, ""))
        self._stream = stream

    def plain_leaf(self, branch: BranchEntry) -> PlainLeaf:
        """Return the type and the baskets of a branch, or raise one of `MISREADINGS` if it is no plain leaf."""
        stream = self._stream.at(branch.position)
        if branch.has_branches or branch.class_name == "TBranchObject":
            raise Unfamiliar
        is_element = branch.class_name == "TBranchElement"
        if is_element:
            self._stream.at(branch.position).enter([_ELEMENT_VERSION])
        head = _read_head(stream, branch.class_name)
        stream.skip_object()  # its empty array of branches
        leaf = _read_only_leaf(stream)
        held_baskets = [stream.data[start:end] for _, start, end in stream.items()]
        sizes = stream.array(">i4", head.most_baskets)[: head.written_baskets]
        edges = stream.array(">i8", head.most_baskets)[: head.written_baskets + 1].astype(np.int64)
        places = stream.array(">i8", head.most_baskets)[: head.written_baskets]
        is_in_another_file = bool(stream.text())
        kind, is_list, header_bytes = _element_type(stream) if is_element else _leaf_type(leaf)
        has_every_entry = head.first_entry == 0 and head.entries == self.entries
        if kind is None or is_in_another_file or not has_every_entry or len(edges) != head.written_baskets + 1:
            raise Unfamiliar

        embedded = None
        if edges[-1] != self.entries:
            (embedded,) = held_baskets
            edges = np.append(edges, self.entries)
        if edges[0] != 0 or (np.diff(edges) < 0).any():
            raise Unfamiliar
        spans = list(zip(places.tolist(), (places + sizes).tolist(), strict=True))
        return PlainLeaf(np.dtype(">" + kind), is_list, header_bytes, edges, spans, embedded)
