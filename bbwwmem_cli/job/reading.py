"""Reads a plan's entries as a stream of chunks, and checks each input on the way."""

import contextlib
import dataclasses
import logging
from collections.abc import Generator, Iterator
from typing import Any

from ..config.schema import Config
from ..errors import InputError
from ..io.readers.opening import open_source
from ..io.readers.source import Chunk, Source
from .checks import sources as checks
from .planning.plan import Piece, skip_record

_log = logging.getLogger("bbwwmem")


class Reader:
    """Reads pieces of files, and keeps a record of what it skipped and of notes for the user."""

    def __init__(self, config: Config, skip_bad_files: bool, pipes: dict[str, Source]) -> None:
        self._config = config
        self._skip_bad_files = skip_bad_files
        self._pipes = pipes
        self._seen_paths: set[str] = set()
        self._levels: set[str] = set()
        self.skipped: list[dict[str, Any]] = []
        self.notes: list[str] = []

    def _check(self, source: Source) -> None:
        """Warn of whatever in a newly opened input does not suit the settings, or the inputs before it."""
        findings = checks.examine(source, self._config)
        if not self.notes:
            note = checks.calibration_note(source, findings.response, self._config)
            if note:
                self.notes.append(note)
        checks.warn(findings.warnings)
        level = "truth" if source.format == "lhe" else self._config.selection.level
        if self._levels and level not in self._levels:
            _log.warning("LHE files are scored at truth level and the others are not; use --level truth, or two runs")
        self._levels.add(level)

    def _read(self, piece: Piece) -> Iterator[Chunk]:
        """Yield the chunks of one piece. A file is checked only the first time that it is read."""
        location = piece.location
        is_new = location.path not in self._seen_paths
        pipe = self._pipes.get(location.path)
        self._seen_paths.add(location.path)
        opened = contextlib.nullcontext(pipe) if pipe else open_source(location, self._config)
        with opened as source:
            if not pipe and location.summary and source.fingerprint() != location.summary.fingerprint:
                raise InputError(f"{location.name} has changed since the job was planned; start again")
            if is_new:
                self._check(source)
            watch = checks.Watch(source, self._config)
            warnings_at_opening = len(source.warnings)
            for chunk in source.chunks(piece.start, piece.stop):
                if is_new:
                    checks.warn(watch.see(chunk))
                yield dataclasses.replace(chunk, input_index=piece.index)
            if is_new:
                checks.warn(source.warnings[warnings_at_opening:] + watch.conclusions())

    def chunks(self, pieces: list[Piece], size: int) -> Generator[Chunk, None, None]:
        """Yield the entries of the pieces in order, in chunks of at most `size` entries."""
        for piece in pieces:
            next_entry = piece.start
            try:
                for chunk in self._read(piece):
                    for start in range(0, len(chunk), size):
                        yield chunk.rows(start, start + size)
                    next_entry = chunk.start + len(chunk)
            except InputError as error:
                if not self._skip_bad_files:
                    raise
                self.skipped.append(skip_record(piece.location, next_entry, piece.stop, error))
