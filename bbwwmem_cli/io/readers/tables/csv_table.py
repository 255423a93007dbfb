"""This module reads CSV tables of events, from a file or a pipe."""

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
_HEADER_NAMES = 8  # a line with so many known names is the header
_MIN_COLUMNS = 3  # with fewer, a file is no table at all
_KNOWN_NAME_SCORE = 1000  # in guessing the header, a known name counts as much as so many cells
_BLANKS = " \t\x1a\xa0"  # with DOS's end-of-file mark and the no-break space
_LARGEST_EXACT_FLOAT = 2**53

Row = tuple[int, list[str]]  # with its line number


def _header_cells(line: str, delimiter: str) -> list[str] | None:
    """Return the cells of a line that may be the header, or None if this delimiter cannot split it."""
    text = line.strip("\n").lstrip("# ")
    reader = csv.reader([text], delimiter=delimiter, skipinitialspace=True)
    try:
        return next(reader, [])
    except csv.Error:
        return None


class CsvSource(TableSource):
    """This reads a CSV table, whose delimiter and decimal mark it works out from the content."""

    format = "csv"

    def __init__(self, name: str, stream: IO[bytes], is_gzipped: bool, config: Config) -> None:
        super().__init__(name)
        self._stream = stream
        self._is_gzipped = is_gzipped
        self._is_pipe = not stream.seekable()
        self._expected = set(known_columns(config)) | {plain(column) for column in config.input.columns.values()}
        self._decimal_mark: str | None = None
        self._origin = None if self._is_pipe else stream.tell()
        self._rows = self._start()
        self._map_columns(self._header, config)
        self._first: list[Row] | None = self._block(self._rows)
        self._kept_kinds: dict[str, str] = {}
        for output_name, input_name in self._map.kept.items():
            kind = self._kind_of(self._first, input_name)
            self.extra_columns[output_name] = kind
            self._kept_kinds[input_name] = kind
        for name in self._map.preselection.branches() if self._map.preselection else ():
            self._kept_kinds.setdefault(name, self._kind_of(self._first, name))
        self._head = self._chunk(self._first, 0).rows(0, self.DIGEST_ENTRIES)

    def _first_entries(self) -> Chunk:
        return self._head

    def _lines(self) -> Iterator[str]:
        with reading_text(self.name, self._stream, self._is_gzipped, self._origin) as stream:
            yield from lines_of(stream, self.name)

    def _start(self) -> Iterator[Row]:
        """Find the header, below any title, and return the rows after it."""
        lines = self._lines()
        best_guess: list[str] = []
        best_score = 0
        for number, line in enumerate(itertools.islice(lines, _MAX_TITLE_LINES), 1):
            if "\0" in line:
                break
            for delimiter in _DELIMITERS:
                cells = _header_cells(line, delimiter)
                if cells is None:
                    continue
                known = sum(plain(cell) in self._expected for cell in cells)
                is_prose_comment = line.startswith("#") and 2 * known <= len(cells)
                if known >= _HEADER_NAMES and not is_prose_comment:
                    self._header = [cell.strip() for cell in cells]
                    return self._data_rows(lines, delimiter, number)
                score = len(cells) + known * _KNOWN_NAME_SCORE
                # Spaces would split any sentence into a likely header.
                if delimiter != " " and score > best_score:
                    best_guess = cells
                    best_score = score
        if len(best_guess) < _MIN_COLUMNS:
            raise InputError(f"{self.name} is not ROOT, Parquet, LHE or a CSV table of events; is it the right file?")
        # No line has enough of our names: the column map will say which is missing.
        self._header = [cell.strip() for cell in best_guess]
        return iter(())

    def _data_rows(self, lines: Iterator[str], delimiter: str, above: int) -> Iterator[Row]:
        """Yield the rows of data, each as wide as the header. `above` is the number of lines that have been read."""
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
        width = len(self._header)
        header = self._header
        named_width = max(index for index, name in enumerate(header) if name) + 1
        try:
            for cells in reader:
                # Looking at the first cell alone is faster, and settles nearly every row.
                starts_blank = not (cells and cells[0].strip(_BLANKS))
                if starts_blank and not "".join(cells).strip(_BLANKS):
                    continue
                if cells[0].startswith("#") and len(cells) < named_width:
                    continue
                if len(cells) != width:
                    # Even an empty field too many may mean row labels, and every column shifted by one.
                    if not named_width <= len(cells) < width:
                        raise InputError(
                            f"{self.name}, line {above + reader.line_num}: {len(cells)} fields under a header of "
                            f"{width}; mend or remove the line"
                        )
                    cells = cells + [""] * (width - len(cells))
                # Files joined with cat repeat their header.
                ends_like_header = cells[named_width - 1].strip() == header[named_width - 1]
                if ends_like_header and list(map(plain, cells)) == list(map(plain, header)):
                    continue
                yield above + reader.line_num, cells
        except csv.Error as error:
            raise InputError(f"{self.name}, line {above + reader.line_num}: {error}; mend the line") from None

    def _block(self, rows: Iterator[Row]) -> list[Row]:
        """Return as many of the next rows as make one chunk."""
        return list(itertools.islice(rows, max(_BLOCK_CELLS // len(self._header), 1)))

    def _cells(self, block: list[Row], name: str) -> list[str]:
        index = self._header.index(name)
        return [cells[index] for _, cells in block]

    def _numbers(self, block: list[Row], name: str, prefer_integers: bool) -> np.ndarray:
        """Return a column of a block as numbers. The first block that shows a decimal mark settles it for the file."""
        if self._decimal_mark is None:
            cells = (cell for column in self._map.used.values() for cell in self._cells(block, column))
            self._decimal_mark = csv_numbers.decimal_mark(cells)
        try:
            return csv_numbers.parse(self._cells(block, name), self._decimal_mark or ".", prefer_integers)
        except csv_numbers.BadNumber as error:
            line_number, _ = block[error.row]
            raise InputError(f"{self.name}, line {line_number}, column {name}: {error}") from None

    def _kind_of(self, block: list[Row], name: str) -> str:
        """Return the name of the type that a kept column gets in the output, judged by this block."""
        if any(re.match(r"0\d", cell) for cell in self._cells(block, name)):  # a label such as 007
            return "string"
        try:
            values = self._numbers(block, name, prefer_integers=True)
        except InputError:
            return "string"
        # Later rows may hold fractions, so whole numbers stay integers only where a float would lose digits.
        return type_name(values) if np.abs(values).max(initial=0) > _LARGEST_EXACT_FLOAT else "float64"

    def _chunk(self, block: list[Row], start: int) -> Chunk:
        def read(name: str) -> np.ndarray:
            kind = self._kept_kinds.get(name)
            if kind == "string" and name not in self._map.used.values():
                return np.array([printable(cell.strip()) for cell in self._cells(block, name)], object)
            prefer_integers = kind == "int64" or name == self._map.used.get("event")
            return self._numbers(block, name, prefer_integers)

        return self._map.chunk(read, self.format, start)

    def _all_rows(self) -> Iterator[Row]:
        """Return the rows from the first on. The first call goes on from what was read already, as a pipe must."""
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
