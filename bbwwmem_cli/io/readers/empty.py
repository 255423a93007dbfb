"""This module reads a skim that kept no event."""

from collections.abc import Iterator

from .containers.branches import Branches
from .source import Chunk, RunsSums, Source


class EmptySource(Source):
    """An empty skim gives no chunks. It may lack every branch, and its sum of weights still counts."""

    format = "empty"

    def __init__(self, tree: Branches) -> None:
        super().__init__(tree.name)
        self._tree = tree

    def chunks(self, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        return iter(())

    def fingerprint(self) -> str:
        return self._tree.fingerprint

    def contents(self) -> list[str]:
        return self._tree.names()

    def known_entries(self) -> int:
        return 0

    def runs_sums(self) -> RunsSums | None:
        return self._tree.runs_sums()
