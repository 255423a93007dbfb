"""ROOT trees and Parquet files with a column for each component of the selected objects."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...config.schema import Config
from ...errors import InputError
from .branches import Branches
from .column_map import TableSource
from .parquet_file import ParquetFile
from .source import CHUNK_ENTRIES, Chunk, RunsSums, spans, type_name


class FlatTableSource(TableSource):
    def __init__(self, tree: Branches, config: Config) -> None:
        super().__init__(tree.name)
        self._tree, self.format = tree, "parquet" if isinstance(tree, ParquetFile) else "flat-tree"
        for theirs in config.input.columns.values():
            if paths := tree.repeats(theirs):
                raise InputError(f"{self.name} has several branches named {theirs}; give a whole path, like {paths[0]}")
        self._map_columns(tree.names_with([*config.input.columns.values(), *config.output.keep]), config)
        first = self._chunk(0, min(tree.entries, 100))
        self.extra_columns = {name: type_name(first.columns[name]) for name in self._map.kept}

    def _chunk(self, start: int, stop: int) -> Chunk:
        def read(name: str) -> np.ndarray:
            return (self._tree.kept if name in self._map.kept.values() else self._tree.values)(name, start, stop)

        return self._map.chunk(read, self.format, start)

    def chunks(self, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        return (self._chunk(*span) for span in spans(start, stop, self._tree.entries, CHUNK_ENTRIES))

    def fingerprint(self) -> str:
        return self._tree.fingerprint

    def known_entries(self) -> int:
        return self._tree.entries

    def runs_sums(self) -> RunsSums | None:
        runs = self._tree.runs_sums() if "weight" in self._map.used else None
        return runs and replace(runs, weight_branch=self._map.used["weight"])
