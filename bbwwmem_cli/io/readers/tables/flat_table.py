"""This module reads ROOT trees and Parquet files with a column for each component of the selected objects."""

from collections.abc import Iterator

import numpy as np

from ....config.schema import Config
from ....config.variations import GENERATOR
from ....errors import InputError
from ..containers.branches import Branches
from ..containers.parquet_file import ParquetFile
from ..skims import recorded_sums
from ..source import CHUNK_ENTRIES, Chunk, RunsSums, spans, type_name
from .column_map import TableSource, asked_columns

_SAMPLED_ENTRIES = 100  # read on opening, to learn the types of the kept columns


class FlatTableSource(TableSource):
    """This reads a table of selected events from any container of branches."""

    has_ranges = True

    def __init__(self, tree: Branches, config: Config) -> None:
        super().__init__(tree.name)
        self._tree = tree
        self.format = "parquet" if isinstance(tree, ParquetFile) else "flat-tree"
        for column in config.input.columns.values():
            if paths := tree.repeats(column):
                raise InputError(f"{self.name} has several branches named {column}; give a whole path, like {paths[0]}")
        self._read_with = config
        self._map_columns(tree.names_with(asked_columns(config)), config)
        self._weight = config.input.weights.get(GENERATOR) or self._map.used.get("weight")
        first = self._chunk(0, min(tree.entries, _SAMPLED_ENTRIES))
        self.extra_columns = {name: type_name(first.columns[name]) for name in self._map.kept}

    def _chunk(self, start: int, stop: int) -> Chunk:
        def read(name: str) -> np.ndarray:
            if name in self._map.kept.values():
                return self._tree.kept(name, start, stop)
            return self._tree.values(name, start, stop)

        return self._map.chunk(read, self.format, start)

    def chunks(self, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        return (self._chunk(*span) for span in spans(start, stop, self._tree.entries, CHUNK_ENTRIES))

    def fingerprint(self) -> str:
        return self._tree.fingerprint

    def known_entries(self) -> int:
        return self._tree.entries

    def runs_sums(self) -> RunsSums | None:
        return recorded_sums(self._tree, self._weight, self._read_with) if self._weight else None
