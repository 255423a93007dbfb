"""CSV tables of events, from a file or a pipe."""

import csv
import itertools
import re
from collections.abc import Iterator
from typing import IO

import numpy as np

from ....config.schema import Config
from ....errors import InputError
from ....text import lines_of, printable
from ..source import Chunk, checksum, reading_text, sequential_range, type_name
from . import csv_numbers
from .column_map import TableSource, known_columns, plain

_DELIMITERS = ",;\t| "
_MAX_TITLE_LINES = 100
_BLOCK_CELLS = 100_000

Row = tuple[int, list[str]]  # with its line number


class CsvSource(TableSource):
    format = "csv"

    def __init__(self, name: str, stream: IO[bytes], is_gzipped: bool, config: Config) -> None:
        super().__init__(name)
        self._stream = stream
        self._is_gzipped = is_gzipped
        self._is_pipe = not stream.seekable()
        self._expected = set(known_columns()) | {plain(theirs) for theirs in config.input.columns.values()}
        self._mark: str | None = None
        self._origin = None if self._is_pipe else stream.tell()
        self._rows = self._start()
        self._map_columns(self._header, config)
        self._first: list[Row] | None = self._block(self._rows)
        self._kept_kinds: dict[str, str] = {}
        for ours, theirs in self._map.kept.items():
            self.extra_columns[ours] = self._kept_kinds[theirs] = self._kind_of(self._first, theirs)
        self._head = self._chunk(self._first, 0).rows(0, self.DIGEST_ENTRIES)

    def _first_entries(self) -> Chunk:
        return self._head

    def _lines(self) -> Iterator[str]:
        with reading_text(self.name, self._stream, self._is_gzipped, self._origin) as stream:
            yield from lines_of(stream, self.name)

    def _start(self) -> Iterator[Row]:
        """Find the header, below any title, and return the rows after it."""
        lines = self._lines()
        best: tuple[int, list[str]] = (0, [])
        for number, line in enumerate(itertools.islice(lines, _MAX_TITLE_LINES), 1):
            if "\0" in line:
                break
            for delimiter in _DELIMITERS:
                try:
                    cells = next(
                        csv.reader([line.strip("\n").lstrip("# ")], delimiter=delimiter, skipinitialspace=True),
                        [],
                    )
                except csv.Error:
                    continue
                known = sum(plain(cell) in self._expected for cell in cells)
                if known >= 8 and not (line.startswith("#") and 2 * known <= len(cells)):
                    self._header = [cell.strip() for cell in cells]
                    return self._data_rows(lines, delimiter, number)
                best = max(
                    best,
                    (len(cells) + known * 1000, cells) if delimiter != " " else (0, []),
                    key=lambda b: b[0],
                )
        if len(best[1]) < 3:
            raise InputError(f"{self.name} is not ROOT, Parquet, LHE or a CSV table of events; is it the right file?")
        # No line has enough of our names: the column map will say which is missing.
        self._header = [cell.strip() for cell in best[1]]
        return iter(())

    def _data_rows(self, lines: Iterator[str], delimiter: str, above: int) -> Iterator[Row]:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
        width = len(self._header)
        header = self._header
        named = max(index for index, name in enumerate(header) if name) + 1
        try:
            for cells in reader:
                if not (cells and cells[0].strip(" \t\x1a\xa0")) and not "".join(cells).strip(" \t\x1a\xa0"):
                    continue
                if cells[0].startswith("#") and len(cells) < named:
                    continue
                if len(cells) != width:
                    # Even an empty field too many may mean row labels, and every column shifted by one.
                    if not named <= len(cells) < width:
                        raise InputError(
                            f"{self.name}, line {above + reader.line_num}: {len(cells)} fields under a header of "
                            f"{width}; mend or remove the line"
                        )
                    cells = cells + [""] * (width - len(cells))
                # Files joined with cat repeat their header.
                if cells[named - 1].strip() != header[named - 1] or list(map(plain, cells)) != list(map(plain, header)):
                    yield above + reader.line_num, cells
        except csv.Error as error:
            raise InputError(f"{self.name}, line {above + reader.line_num}: {error}; mend the line") from None

    def _block(self, rows: Iterator[Row]) -> list[Row]:
        return list(itertools.islice(rows, max(_BLOCK_CELLS // len(self._header), 1)))

    def _cells(self, block: list[Row], name: str) -> list[str]:
        index = self._header.index(name)
        return [cells[index] for _, cells in block]

    def _numbers(self, block: list[Row], name: str, prefer_integers: bool) -> np.ndarray:
        if self._mark is None:
            cells = (cell for theirs in self._map.used.values() for cell in self._cells(block, theirs))
            self._mark = csv_numbers.decimal_mark(cells)
        try:
            return csv_numbers.parse(self._cells(block, name), self._mark or ".", prefer_integers)
        except csv_numbers.BadNumber as error:
            raise InputError(f"{self.name}, line {block[error.row][0]}, column {name}: {error}") from None

    def _kind_of(self, block: list[Row], name: str) -> str:
        if any(re.match(r"0\d", cell) for cell in self._cells(block, name)):  # a label such as 007
            return "string"
        try:
            values = self._numbers(block, name, prefer_integers=True)
        except InputError:
            return "string"
        # Later rows may hold fractions, so whole numbers stay integers only where a float would lose digits.
        return type_name(values) if np.abs(values).max(initial=0) > 2**53 else "float64"

    def _chunk(self, block: list[Row], start: int) -> Chunk:
        def read(name: str) -> np.ndarray:
            kind = self._kept_kinds.get(name)
            if kind == "string" and name not in self._map.used.values():
                return np.array([printable(cell.strip()) for cell in self._cells(block, name)], object)
            return self._numbers(block, name, kind == "int64" or name == self._map.used.get("event"))

        return self._map.chunk(read, self.format, start)

    def _all_rows(self) -> Iterator[Row]:
        first = self._first
        self._first = None
        if first is not None:
            return itertools.chain(first, self._rows)
        self._rows = iter(())
        return self._start()

    def _from_row(self, start: int) -> Iterator[Chunk]:
        rows = itertools.islice(self._all_rows(), start, None)
        while block := self._block(rows):
            yield self._chunk(block, start)
            start += len(block)

    def chunks(self, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        return sequential_range(self._from_row(start), start, stop)

    def count_entries(self) -> int:
        return sum(1 for _ in self._all_rows())

    def fingerprint(self) -> str:
        return "" if self._is_pipe else checksum(self._stream)
