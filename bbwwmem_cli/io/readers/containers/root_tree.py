"""This module reads a TTree or an RNTuple as named leaves, and puts every failure to read into one line."""

import contextlib
import errno
import os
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
        tree = file[self.tree_name]  # the highest cycle
        is_empty_skim = self.tree_name == "Runs" and self._wanted is None
        self.entries: int = 0 if is_empty_skim else tree.num_entries
        self._list_leaves(tree)
        self._tree = tree
        self._file = file

    def _list_leaves(self, tree: Any) -> None:
        """Record each branch under its path and under its short name, and note the short names that repeat."""
        self._leaves: dict[str, Any] = {}
        self._repeated: dict[str, list[str]] = {}
        if isinstance(tree, uproot.TTree):
            for path, branch in tree.iteritems(recursive=True, full_paths=True):
                self._leaves.setdefault(path, branch)
                first_of_its_name = self._leaves.setdefault(branch.name, branch)
                if first_of_its_name is not branch:
                    self._repeated.setdefault(branch.name, []).append(path)
        else:
            self._leaves = dict.fromkeys(_field_names(tree))
        self._set_leaves(self._leaves)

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
        for name, leaf in self._leaves.items():
            if leaf is not None and leaf.branches:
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
        for name in names:
            branch = self._leaves.get(self._leaf(name) or "")
            total_bytes += getattr(branch, "uncompressed_bytes", 0)
        fitting_entries = _CHUNK_BYTES * self.entries // max(total_bytes, 1)
        return int(np.clip(fitting_entries, _MIN_CHUNK_ENTRIES, CHUNK_ENTRIES))

    def _read(self, name: str, start: int, stop: int) -> Any:
        def read() -> Any:
            leaf = self._leaves[name]
            if leaf is None:  # an RNTuple's fields are looked up only when they are read
                leaf = self._tree[name]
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
