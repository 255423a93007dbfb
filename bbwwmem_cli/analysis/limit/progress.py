"""Showing how far `limit` has come."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import TypeVar

from tqdm import tqdm

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Progress:
    """This shows a bar for each stage, or nothing."""

    is_shown: bool = False

    def over(self, items: Collection[_Item], stage: str) -> Iterable[_Item]:
        """Return the items, with a bar on standard error that moves as they are taken."""
        return tqdm(items, desc=stage, leave=False, disable=not self.is_shown)


SILENT = Progress()
