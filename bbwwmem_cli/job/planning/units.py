"""Cuts a plan into units of work. Their edges depend on the settings alone, so no result depends on who does them."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ...config.schema import Config
from ...io.readers.opening import is_pipe
from ...io.readers.source import CHUNK_ENTRIES, spans
from .effort import seconds_an_entry
from .plan import Piece

_SECONDS_A_CHUNK = 1.0
_CELLS_A_CHUNK = 2_000_000
# A worker holds the rows of a whole text file, so that file's bytes times the output's columns must stay below this.
_MOST_BYTE_COLUMNS = 1e9


@dataclass(frozen=True)
class Unit:
    """A unit is a range of one file's entries, which one worker reads, selects and scores."""

    piece: Piece
    start: int
    stop: int | None  # None: to the end
    is_checked: bool  # a file that is given twice is checked once

    @property
    def is_first(self) -> bool:
        return self.start == self.piece.start


def chunk_entries(config: Config, columns: int) -> int:
    """Return how many entries are scored at a time, when the output has so many columns."""
    entries_by_time = _SECONDS_A_CHUNK / seconds_an_entry(config)
    entries_by_memory = _CELLS_A_CHUNK / columns
    return max(int(min(entries_by_time, entries_by_memory, CHUNK_ENTRIES)), 1)


def has_ranges(piece: Piece) -> bool:
    """Say whether a piece's file can be read from any entry, as ROOT and Parquet files can and text cannot."""
    summary = piece.location.summary
    return summary is not None and summary.has_ranges


def units_of(pieces: list[Piece], size: int) -> Iterator[Unit]:
    """Yield the units of these pieces in order. A text file is one unit, and any other has one for `size` entries."""
    seen_paths = set()
    for piece in pieces:
        is_checked = piece.location.path not in seen_paths
        seen_paths.add(piece.location.path)
        entries = piece.location.summary.entries if piece.location.summary else None
        if has_ranges(piece) and entries:
            for start, stop in spans(piece.start, piece.stop, entries, size):
                yield Unit(piece, start, stop, is_checked)
        else:
            yield Unit(piece, piece.start, piece.stop, is_checked)


def _is_small_file(piece: Piece, columns: int) -> bool:
    location = piece.location
    try:
        size = Path(location.copy or location.path).stat().st_size
    except OSError:
        return False
    return not is_pipe(location) and size * columns < _MOST_BYTE_COLUMNS


def left_to_workers(pieces: list[Piece], columns: int, jobs: int) -> list[Piece]:
    """Return the pieces that workers read themselves. The job's process reads the others, and hands out chunks.

    It keeps pipes and large text files. It also keeps text files that are too few to occupy every worker.
    """
    text_files = [piece for piece in pieces if not has_ranges(piece) and _is_small_file(piece, columns)]
    files_with_ranges = [piece for piece in pieces if has_ranges(piece)]
    return files_with_ranges + text_files if 1 < jobs <= len(text_files) else files_with_ranges
