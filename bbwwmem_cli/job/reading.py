"""A plan's entries as a stream of chunks, with the checks made on the way."""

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
    def __init__(self, config: Config, skip_bad_files: bool, pipes: dict[str, Source]) -> None:
        self._config = config
        self._skip_bad_files = skip_bad_files
        self._pipes = pipes
        self._seen: set[str] = set()
        self._levels: set[str] = set()
        self.skipped: list[dict[str, Any]] = []
        self.notes: list[str] = []

    def _check(self, source: Source) -> None:
        findings = checks.examine(source, self._config)
        if not self.notes and (note := checks.calibration_note(source, findings.response, self._config)):
            self.notes.append(note)
        checks.warn(findings.warnings)
        levels = self._levels | {"truth" if source.format == "lhe" else self._config.selection.level}
        if len(levels) > len(self._levels) > 0:
            _log.warning("LHE files are scored at truth level and the others are not; use --level truth, or two runs")
        self._levels = levels

    def _read(self, piece: Piece) -> Iterator[Chunk]:
        location = piece.location
        is_new = location.path not in self._seen
        pipe = self._pipes.get(location.path)
        self._seen.add(location.path)
        with contextlib.nullcontext(pipe) if pipe else open_source(location, self._config) as source:
            if not pipe and location.summary and source.fingerprint() != location.summary.fingerprint:
                raise InputError(f"{location.name} has changed since the job was planned; start again")
            if is_new:
                self._check(source)
            watch = checks.Watch(source, self._config)
            said = len(source.warnings)
            for chunk in source.chunks(piece.start, piece.stop):
                if is_new:
                    checks.warn(watch.see(chunk))
                yield dataclasses.replace(chunk, input_index=piece.index)
            if is_new:
                checks.warn(source.warnings[said:] + watch.conclusions())

    def chunks(self, pieces: list[Piece], size: int) -> Generator[Chunk, None, None]:
        """None longer than `size`."""
        for piece in pieces:
            entry = piece.start
            try:
                for chunk in self._read(piece):
                    yield from (chunk.rows(start, start + size) for start in range(0, len(chunk), size))
                    entry = chunk.start + len(chunk)
            except InputError as error:
                if not self._skip_bad_files:
                    raise
                self.skipped.append(skip_record(piece.location, entry, piece.stop, error))
