"""Reads a unit of work as chunks, and reports what the checks find on the way. A worker can do all of this."""

import contextlib
import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

from ..config.schema import Config
from ..errors import InputError
from ..io.readers.opening import open_source
from ..io.readers.source import CHUNK_ENTRIES, Chunk, Source
from .checks.chunks import first_chunk_warnings
from .checks.doubts import doubts_raised, doubts_settled
from .checks.findings import Findings
from .checks.sources import calibration_note, examine
from .planning.plan import Piece
from .planning.units import Unit, has_ranges


@dataclass(frozen=True)
class BrokenOff:
    """This says that a piece could not be read from this entry on."""

    piece: Piece
    entry: int
    error: InputError

    @property
    def input_index(self) -> int:
        return self.piece.index


Reading = Chunk | Findings | BrokenOff


def _refuse_if_changed(source: Source, unit: Unit) -> None:
    """Refuse a file that is not what it was when the job was planned."""
    location = unit.piece.location
    summary = location.summary
    if summary is None:
        return
    if unit.is_first:
        is_same = source.fingerprint() == summary.fingerprint
    else:  # a fingerprint may take a pass over the file, which not every worker should make
        is_same = source.known_entries() == summary.entries and source.digest() == summary.digest
    if not is_same:
        raise InputError(f"{location.name} has changed since the job was planned; start again")


class UnitReader:
    """A reader keeps its last file open, since its next unit is likely to be in the same one."""

    def __init__(self, config: Config, chunk_entries: int, pipes: dict[str, Source] | None = None) -> None:
        self._config = config
        self._chunk_entries = chunk_entries
        self._pipes = pipes or {}
        self._closer = contextlib.ExitStack()
        self._open: tuple[int, Source] | None = None  # with its index among the inputs

    def close(self) -> None:
        self._open = None
        self._closer.close()

    def _source(self, unit: Unit) -> Source:
        piece = unit.piece
        if piece.location.path in self._pipes:
            return self._pipes[piece.location.path]
        if self._open is None or self._open[0] != piece.index:
            self.close()
            source = self._closer.enter_context(open_source(piece.location, self._config))
            _refuse_if_changed(source, unit)
            self._open = piece.index, source
        return self._open[1]

    def _opening_findings(self, source: Source, index: int) -> Findings:
        """Return whatever in a newly opened input does not suit the settings."""
        config = self._config
        examination = examine(source, config)
        note = calibration_note(source, examination.response, config)
        level = "truth" if source.format == "lhe" else config.selection.level
        return Findings(index, examination.warnings, note=note, level=level)

    def _first_chunk_findings(self, chunk: Chunk, index: int) -> Findings:
        warnings = first_chunk_warnings(chunk, self._config)
        return Findings(index, warnings, doubts=doubts_raised(chunk, self._config))

    def _chunks(self, source: Source, unit: Unit) -> Iterator[Chunk | Findings]:
        """Yield a unit's entries as the source gives them. Before a piece's first chunk comes what is found in it."""
        piece = unit.piece
        is_examined = unit.is_checked and unit.is_first
        if is_examined and has_ranges(piece):
            # The checks need many entries, however few a slow model puts in a unit.
            stop = min(unit.start + CHUNK_ENTRIES, piece.stop or unit.start + CHUNK_ENTRIES)
            if chunk := next(source.chunks(unit.start, stop), None):
                yield self._first_chunk_findings(chunk, piece.index)
                first_part = chunk.rows(0, (unit.stop or stop) - unit.start)
                yield first_part
                yield from source.chunks(unit.start + len(first_part), unit.stop)
            return
        for chunk in source.chunks(unit.start, unit.stop):
            if is_examined:
                yield self._first_chunk_findings(chunk, piece.index)
                is_examined = False
            yield chunk

    def read(self, unit: Unit) -> Iterator[Reading]:
        """Yield a unit's chunks and findings in order. If the file fails, the last item says where."""
        index = unit.piece.index
        next_entry = unit.start
        try:
            source = self._source(unit)
            if unit.is_checked and unit.is_first:
                yield self._opening_findings(source, index)
            warnings_before = len(source.warnings)
            settled: set[str] = set()
            for item in self._chunks(source, unit):
                if isinstance(item, Findings):
                    yield item
                    continue
                settled |= doubts_settled(item, self._config, settled)
                chunk = dataclasses.replace(item, input_index=index)
                for start in range(0, len(chunk), self._chunk_entries):
                    yield chunk.rows(start, start + self._chunk_entries)
                next_entry = chunk.start + len(chunk)
            if unit.is_checked:
                yield Findings(index, source.warnings[warnings_before:], settled=settled)
        except InputError as error:
            self.close()
            yield BrokenOff(unit.piece, next_entry, error)
