"""ROOT trees with one number a branch and an event."""

from collections.abc import Iterator
from functools import partial

from ...config.schema import Config
from ...errors import InputError
from .column_map import TableSource
from .root_tree import Tree
from .source import CHUNK_ENTRIES, Chunk, spans, type_name


class FlatTreeSource(TableSource):
    format = "flat-tree"

    def __init__(self, tree: Tree, config: Config) -> None:
        super().__init__(tree.name)
        self._tree = tree
        for theirs in config.input.columns.values():
            if paths := tree.repeats(theirs):
                raise InputError(f"{self.name} has several branches named {theirs}; give a whole path, like {paths[0]}")
        mapped = [name for name in config.input.columns.values() if name in tree]
        self._map_columns(list(dict.fromkeys([*tree.names(), *mapped])), config)
        first = self._chunk(0, min(tree.entries, 100))
        self.extra_columns = {name: type_name(first.columns[name]) for name in self._map.kept}

    def _chunk(self, start: int, stop: int) -> Chunk:
        return self._map.chunk(partial(self._tree.values, start=start, stop=stop), self.format, start)

    def chunks(self, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        return (self._chunk(*span) for span in spans(start, stop, self._tree.entries, CHUNK_ENTRIES))

    def fingerprint(self) -> str:
        return self._tree.fingerprint

    def known_entries(self) -> int:
        return self._tree.entries
