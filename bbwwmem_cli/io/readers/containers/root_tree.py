"""A TTree or RNTuple as named leaves, with every way in which reading can fail put into one line."""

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


def _field_names(ntuple: Any) -> list[str]:
    """The leaves of an RNTuple. uproot's own `keys` takes time as the square of their number."""
    paths: list[str] = []
    parents = set()
    for index, record in enumerate(ntuple.field_records):
        above = "" if record.parent_field_id == index else paths[record.parent_field_id]
        is_item = above and record.field_name == "_0"
        paths.append(above if is_item else f"{above}.{record.field_name}".lstrip("."))
        parents |= set() if is_item else {above}
    return [path for path in dict.fromkeys(paths) if path not in parents and not path.startswith("_collection")]


class Tree(Branches):
    def __init__(
        self,
        location: Location,
        stream: IO[bytes] | None,
        wanted: str | None,
        cure: str = "set input.tree to one of",
    ) -> None:
        """Without a stream the file is read in place from its server."""
        self.name = location.name
        self._location = location
        self._stream = stream
        self._wanted = wanted
        self._cure = cure
        self._file: Any = None
        self._guarded("is damaged", lambda: None)

    def _open(self) -> None:
        # Not uproot.open, which would take a colon in the name for the start of an object's.
        if self._stream is None:
            header = open_served(self._location.path)
        else:
            header = uproot.ReadOnlyFile(self._stream, array_cache=None, use_threads=False)
        size = header.source.num_bytes if self._stream is None else os.fstat(self._stream.fileno()).st_size
        if size is not None and size < header.fEND:
            raise InputError(f"{self.name} is truncated: {size} of {header.fEND} bytes; copy it again")
        self.fingerprint = f"{header.fEND}-{header.uuid.hex}"
        file = header.root_directory
        self.tree_name = self._choose(file)
        tree = file[self.tree_name]  # the highest cycle
        self.entries: int = 0 if self.tree_name == "Runs" and self._wanted is None else tree.num_entries
        self._leaves: dict[str, Any] = {}
        self._repeated: dict[str, list[str]] = {}
        if isinstance(tree, uproot.TTree):
            for path, branch in tree.iteritems(recursive=True, full_paths=True):
                self._leaves.setdefault(path, branch)
                if self._leaves.setdefault(branch.name, branch) is not branch:
                    self._repeated.setdefault(branch.name, []).append(path)
        else:
            self._leaves = dict.fromkeys(_field_names(tree))
        self._set_leaves(self._leaves)
        self._tree = tree
        self._file = file

    def _choose(self, file: Any) -> str:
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
            if isinstance(error, OSError) and error.errno not in (None, 22):
                raise from_os_error(error, f"cannot read {self.name}") from None
            cause = without_secrets(first_line(error))
            raise InputError(f"{self.name} {problem} ({cause}); copy or make it again") from None

    def close(self) -> None:
        file = self._file
        self._file = None
        if file is not None:
            try:  # noqa: SIM105
                file.close()
            except Exception:  # a connection that is already broken
                pass

    def names(self) -> list[str]:
        """Each leaf once: by its own name, or by its path where that name repeats."""
        paths = {name: name.rpartition("/")[2] for name in self._leaves}
        ends = (name for name, leaf in self._leaves.items() if leaf is None or not leaf.branches)
        return [name for name in ends if (paths[name] in self._repeated) == ("/" in name)]

    def repeats(self, name: str) -> list[str]:
        return self._repeated.get(name, [])

    def step(self, names: list[str]) -> int:
        """Entries a chunk: fewer where a particle record makes each one large."""
        size = sum(getattr(self._leaves.get(self._leaf(name) or ""), "uncompressed_bytes", 0) for name in names)
        return int(np.clip(_CHUNK_BYTES * self.entries // max(size, 1), 64, CHUNK_ENTRIES))

    def _read(self, name: str, start: int, stop: int) -> Any:
        def read() -> Any:
            leaf = self._leaves[name]
            array = (self._tree[name] if leaf is None else leaf).array(entry_start=start, entry_stop=stop)
            if len(array) != stop - start:
                raise ValueError(f"{len(array)} values for {stop - start} entries")
            return array

        return self._guarded(f"cannot be read in {name}, entries {start} to {stop}", read)

    def arrow(self, name: str, start: int, stop: int) -> Any:
        plain = {"string_to32": True, "extensionarray": False}
        return ak.to_arrow(self._array(name, start, stop), **plain)

    def text_objects(self, name: str) -> list[str]:
        """One for each cycle."""

        def read() -> list[str]:
            return [str(self._file[key]) for key in self._file.keys(recursive=False) if key.partition(";")[0] == name]

        return self._guarded("is damaged", read)

    def runs_sums(self) -> RunsSums | None:
        def read() -> RunsSums | None:
            if self._file.classnames(cycle=False).get("Runs") not in _TREE_CLASSES:
                return None
            return read_sums(self._file["Runs"])

        return self._guarded("cannot be read in Runs", read)
