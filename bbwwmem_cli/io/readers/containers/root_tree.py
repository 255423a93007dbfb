"""This module reads a TTree or an RNTuple as named leaves, and puts every failure to read into one line."""

import contextlib
import errno
import os
import queue
from collections.abc import Callable
from typing import IO, Any, TypeVar

import awkward as ak
import numpy as np
import uproot

from ....errors import InputError, PassingFault, first_line, from_os_error
from ....text import listed, without_secrets
from ...files import remote
from ...files.locations import Location
from ..source import CHUNK_ENTRIES, RunsSums
from .branches import Branches
from .bulk.baskets import LeafReader, unpacked
from .bulk.index import BranchEntry, TreeIndex
from .bulk.stream import MISREADINGS
from .runs_tree import read_sums
from .served_source import open_served

_Result = TypeVar("_Result")
_TREE_CLASSES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple")
_BESIDE_EVENTS = {"Runs", "LuminosityBlocks", "MetaData", "ParameterSets"}
_CHUNK_BYTES = 24_000_000
_MIN_CHUNK_ENTRIES = 64


def _field_names(ntuple: Any) -> list[str]:
    """Return the leaves of an RNTuple. uproot's `keys` takes time as the square of their number."""
    paths: list[str] = []
    parents = set()
    for index, record in enumerate(ntuple.field_records):
        above = "" if record.parent_field_id == index else paths[record.parent_field_id]
        is_list_item = above and record.field_name == "_0"
        if is_list_item:
            paths.append(above)
        else:
            paths.append(f"{above}.{record.field_name}".lstrip("."))
            parents.add(above)
    return [path for path in dict.fromkeys(paths) if path not in parents and not path.startswith("_collection")]


def _branch_entries(tree: Any) -> list[BranchEntry]:
    """Return the branches of a TTree or an RNTuple that uproot has built."""
    if not isinstance(tree, uproot.TTree):
        return [BranchEntry(name, name, False, 0) for name in _field_names(tree)]
    return [
        BranchEntry(path, branch.name, bool(branch.branches), branch.uncompressed_bytes)
        for path, branch in tree.iteritems(recursive=True, full_paths=True)
    ]


class Tree(Branches):
    """This container reads one tree of a ROOT file, which is local or on a server."""

    def __init__(
        self,
        location: Location,
        stream: IO[bytes] | None,
        wanted: str | None,
        cure: str = "set input.tree to one of",
    ) -> None:
        """Open the tree named `wanted`, or the usual one if that is None.

        Without a stream the file is read in place from its server. `cure` is the advice if the tree is missing.
        """
        self.name = location.name
        self._location = location
        self._stream = stream
        self._wanted = wanted
        self._cure = cure
        self._file: Any = None
        self._guarded("is damaged", lambda: None)  # opens the file

    def _open(self) -> None:
        """Open the file, choose its tree and list the leaves."""
        # uproot.open would take a colon in the name for the start of an object's name.
        if self._stream is None:
            header = open_served(self._location.path)
            size = header.source.num_bytes
        else:
            header = uproot.ReadOnlyFile(self._stream, array_cache=None, use_threads=False)
            size = os.fstat(self._stream.fileno()).st_size
        if size is not None and size < header.fEND:
            raise InputError(f"{self.name} is truncated: {size} of {header.fEND} bytes; copy it again")
        self.fingerprint = f"{header.fEND}-{header.uuid.hex}"
        file = header.root_directory
        self.tree_name = self._choose(file)
        self._source = header.source
        self._uproot_tree: Any = None
        self._uproot_branches: list[Any] = []
        self._readers: dict[str, LeafReader | None] = {}
        self._index = self._quick_index(file.key(self.tree_name))  # the highest cycle
        if self._index:
            entries = self._index.entries
            self._branches = self._index.branches
        else:
            tree = self._load_with_uproot(file)
            entries = tree.num_entries
            self._branches = _branch_entries(tree)
        is_empty_skim = self.tree_name == "Runs" and self._wanted is None
        self.entries: int = 0 if is_empty_skim else entries
        self._name_branches()
        self._file = file

    def _read_spans(self, spans: list[tuple[int, int]]) -> list[bytes]:
        """Return the file's bytes between each start and stop."""
        if self._stream is None:
            return [chunk.raw_data.tobytes() for chunk in self._source.chunks(spans, queue.SimpleQueue())]
        descriptor = self._stream.fileno()
        return [os.pread(descriptor, max(stop - start, 0), max(start, 0)) for start, stop in spans]

    def _quick_index(self, key: Any) -> TreeIndex | None:
        """Return the index of the tree with this key, or None if only uproot can list its branches."""
        if key.fClassName != "TTree":
            return None
        with contextlib.suppress(*MISREADINGS):
            (packed,) = self._read_spans([(key.fSeekKey + key.fKeylen, key.fSeekKey + key.fNbytes)])
            return TreeIndex(unpacked(packed, key.fObjlen), key.fKeylen)
        return None

    def _load_with_uproot(self, file: Any) -> Any:
        """Return the tree as uproot builds it, with all its branches. That is slow for a wide one."""
        tree = file[self.tree_name]
        if isinstance(tree, uproot.TTree):
            self._uproot_branches = list(tree.itervalues(recursive=True))
        self._uproot_tree = tree
        return tree

    def _name_branches(self) -> None:
        """Record each branch's place under its path and under its short name, and note the short names that repeat."""
        self._places: dict[str, int] = {}
        self._repeated: dict[str, list[str]] = {}
        for place, branch in enumerate(self._branches):
            self._places.setdefault(branch.path, place)
            first_of_its_name = self._places.setdefault(branch.name, place)
            if first_of_its_name != place:
                self._repeated.setdefault(branch.name, []).append(branch.path)
        self._set_leaves(self._places)

    def _choose(self, file: Any) -> str:
        """Return the name of the tree to read: the one asked for, a usual one, or the only one."""
        classes = file.classnames(cycle=False)
        trees = [name for name, kind in classes.items() if kind in _TREE_CLASSES]
        if self._wanted is not None:
            if self._wanted.partition(";")[0] in trees and self._wanted in file:
                return self._wanted
            raise InputError(f"{self.name} has no tree {self._wanted}; {self._cure}: {listed(trees)}")
        for usual in ("Delphes", "Events"):
            if usual in trees:
                return usual
        if "Runs" in trees and set(trees) <= _BESIDE_EVENTS:
            return "Runs"  # a skim that kept no event
        if len(trees) == 1:
            return trees[0]
        if not trees:
            held = f"holds no tree, only {listed(list(classes))}" if classes else "is a ROOT file with nothing in it"
            raise InputError(f"{self.name} {held}; is it the right file?")
        raise InputError(f"{self.name} holds several trees; set input.tree to one of: {listed(trees)}")

    def _guarded(self, problem: str, action: Callable[[], _Result]) -> _Result:
        """Return the result of an action on the file, which is opened first if need be.

        A remote file is tried again. A failure becomes one line, in which `problem` follows the file's name.
        """

        def attempt() -> _Result:
            try:
                if self._file is None:
                    self._open()
                return action()
            except Exception:
                if self._stream is None:
                    self.close()  # a retry starts from a new connection
                raise

        try:
            return attempt() if self._stream is not None else remote.retrying(self._location, attempt)
        except (InputError, PassingFault, MemoryError):
            raise
        except Exception as error:  # uproot and its decompressors raise all sorts on bad bytes
            if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
                raise from_os_error(error, f"cannot read {self.name}") from None
            cause = without_secrets(first_line(error))
            raise InputError(f"{self.name} {problem} ({cause}); copy or make it again") from None

    def close(self) -> None:
        file = self._file
        self._file = None
        if file is not None:
            with contextlib.suppress(Exception):  # the connection may already be broken
                file.close()

    def names(self) -> list[str]:
        """Return each leaf once: by its short name, or by its path where that name repeats."""
        names = []
        for name, place in self._places.items():
            if self._branches[place].has_branches:
                continue
            is_path = "/" in name
            needs_path = name.rpartition("/")[2] in self._repeated
            if is_path == needs_path:
                names.append(name)
        return names

    def repeats(self, name: str) -> list[str]:
        return self._repeated.get(name, [])

    def step(self, names: list[str]) -> int:
        """Return how many entries to read at a time, which is fewer where a particle record makes each one large."""
        total_bytes = 0
        for leaf in filter(None, map(self._leaf, names)):
            total_bytes += self._branches[self._places[leaf]].uncompressed_bytes
        fitting_entries = _CHUNK_BYTES * self.entries // max(total_bytes, 1)
        return int(np.clip(fitting_entries, _MIN_CHUNK_ENTRIES, CHUNK_ENTRIES))

    def _read_plain(self, leaf: str, start: int, stop: int) -> tuple[np.ndarray | None, np.ndarray] | None:
        def read() -> tuple[np.ndarray | None, np.ndarray] | None:
            try:
                if self._index and leaf not in self._readers:
                    plain_leaf = self._index.plain_leaf(self._branches[self._places[leaf]])
                    self._readers[leaf] = LeafReader(plain_leaf, self._read_spans)
                reader = self._readers.get(leaf)
                return reader.read(start, stop) if reader else None
            except MISREADINGS:  # uproot will read the leaf, or say what is wrong with it
                self._readers[leaf] = None
                return None

        return self._guarded(f"cannot be read in {leaf}, entries {start} to {stop}", read)

    def _read(self, name: str, start: int, stop: int) -> Any:
        def read() -> Any:
            if self._uproot_tree is None:
                self._load_with_uproot(self._file)
            # An RNTuple's fields are looked up only when they are read.
            leaf = self._uproot_branches[self._places[name]] if self._uproot_branches else self._uproot_tree[name]
            array = leaf.array(entry_start=start, entry_stop=stop)
            if len(array) != stop - start:
                raise ValueError(f"{len(array)} values for {stop - start} entries")
            return array

        return self._guarded(f"cannot be read in {name}, entries {start} to {stop}", read)

    def arrow(self, name: str, start: int, stop: int) -> Any:
        """Return these entries of a branch as a plain Arrow array."""
        return ak.to_arrow(self._array(name, start, stop), string_to32=True, extensionarray=False)

    def text_objects(self, name: str) -> list[str]:
        """Return the texts that the file stores under this name, one for each cycle."""

        def read() -> list[str]:
            return [str(self._file[key]) for key in self._file.keys(recursive=False) if key.partition(";")[0] == name]

        return self._guarded("is damaged", read)

    def runs_sums(self) -> RunsSums | None:
        def read() -> RunsSums | None:
            if self._file.classnames(cycle=False).get("Runs") not in _TREE_CLASSES:
                return None
            return read_sums(self._file["Runs"])

        return self._guarded("cannot be read in Runs", read)
