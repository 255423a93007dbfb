"""This module reads CMS's JSON lists of the certified runs and luminosity blocks."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..text import read_text
from .schema import Config, as_names

_MAX_BYTES = 50_000_000
_BLOCK_BITS = 32  # a run and a block make one number, by which the ranges are sorted
_NUMBER_LIMIT = 2**31
_DIGEST_LENGTH = 16
_FORM = 'give CMS\'s JSON, which looks like {"273158": [[1, 1279]]}'

_Range = tuple[int, int, int]  # a run, and its first and last block


def _is_number(value: Any) -> bool:
    return type(value) is int and 0 <= value < _NUMBER_LIMIT


def _is_range(value: Any) -> bool:
    return isinstance(value, list) and len(value) == 2 and all(map(_is_number, value)) and value[0] <= value[1]


def _ranges_in(name: str) -> list[_Range]:
    """Return the ranges that one file lists, and refuse a file of any other form."""
    if "://" in name:
        raise InputError("selection.certified has to be a local file; download it first")
    try:
        # An object becomes a tuple of pairs, so that a run which stands twice keeps all its ranges.
        runs = json.loads(read_text(Path(name), _MAX_BYTES), object_pairs_hook=tuple)
    except InputError as error:
        raise InputError(f"selection.certified: {error}") from None
    except (ValueError, RecursionError):
        raise InputError(f"selection.certified: {name} is not JSON; {_FORM}") from None
    ranges = []
    for run, blocks in runs if isinstance(runs, tuple) else ():
        is_run = run.strip().isdecimal() and len(run) < _DIGEST_LENGTH and _is_number(int(run))
        if not (is_run and isinstance(blocks, list) and all(map(_is_range, blocks))):
            raise InputError(f"selection.certified: in {name}, {run!r:.30} is no run with ranges of blocks; {_FORM}")
        ranges += [(int(run), first, last) for first, last in blocks]
    if not ranges:
        raise InputError(f"selection.certified: {name} lists no luminosity block; {_FORM}")
    return ranges


def _joined(ranges: list[_Range]) -> list[_Range]:
    """Sort the ranges, and join those that overlap or adjoin."""
    joined: list[_Range] = []
    for run, first, last in sorted(ranges):
        if joined and joined[-1][0] == run and first <= joined[-1][2] + 1:
            _, first, earlier_last = joined.pop()
            last = max(last, earlier_last)
        joined.append((run, first, last))
    return joined


@dataclass(frozen=True)
class CertifiedBlocks:
    """These are the good blocks, as sorted and separate ranges. A row has a run, a first block and a last."""

    ranges: np.ndarray

    def text(self) -> str:
        """Return the list as CMS's JSON. Lists of the same blocks give the same text."""
        by_run: dict[int, list[list[int]]] = {}
        for run, first, last in self.ranges.tolist():
            by_run.setdefault(run, []).append([first, last])
        return json.dumps(by_run) + "\n"

    def digest(self) -> str:
        return hashlib.sha256(self.ranges.astype("<i8").tobytes()).hexdigest()[:_DIGEST_LENGTH]

    def contain(self, runs: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        """Say of each event whether its block is certified. One with a missing number is not."""
        is_numbered = (runs >= 0) & (runs < _NUMBER_LIMIT) & (blocks >= 0) & (blocks < _NUMBER_LIMIT)
        runs = np.where(is_numbered, runs, 0).astype(np.int64)
        blocks = np.where(is_numbered, blocks, 0).astype(np.int64)
        listed_runs, firsts, lasts = self.ranges.T
        place = np.searchsorted((listed_runs << _BLOCK_BITS) + firsts, (runs << _BLOCK_BITS) + blocks, "right") - 1
        return is_numbered & (place >= 0) & (listed_runs[place] == runs) & (blocks <= lasts[place])


def certified_blocks(config: Config) -> CertifiedBlocks | None:
    """Return the blocks that `selection.certified` lists, or None if it is not set.

    They are kept on the configuration. So a job reads the files once, and its workers need no access to them.
    """
    if not config.selection.certified:
        return None
    if "_certified" not in vars(config):
        ranges = [listed for name in as_names(config.selection.certified) for listed in _ranges_in(name)]
        vars(config)["_certified"] = CertifiedBlocks(np.array(_joined(ranges), np.int64))
    return vars(config)["_certified"]
