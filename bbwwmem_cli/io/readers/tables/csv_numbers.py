"""This module parses numbers as spreadsheets spell them. Anything that could mean two things is refused."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

_MISSING = {"", "na", "n/a", "#n/a", "null", "none"}
_SPACES = " \xa0\u202f\u2009'’"
_MAYBE_THOUSANDS = re.compile(r"\s*[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*\s*")
_UNICODE_MINUS = "\u2212"


class BadNumber(ValueError):
    """A cell is not a number. `row` is its index among the cells that were parsed."""

    def __init__(self, row: int, text: str, reason: str) -> None:
        super().__init__(f"{text!r:.40} {reason}")
        self.row = row


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark that these cells show, or None if they leave it open, as 1,234 may."""
    seen: set[str] = set()
    for cell in cells:
        marks = re.findall(r"[.,]", cell)
        if marks and not _MAYBE_THOUSANDS.fullmatch(cell):
            return marks[-1]
        seen.update(marks)
    # Thousands marks in every angle would be absurd, so one mark throughout is the decimal one.
    return seen.pop() if len(seen) == 1 else None


def _parse_cell(text: str, mark: str) -> float:
    """Return the number in a cell of a file with this decimal mark, or raise ValueError with the reason."""
    text = text.strip().replace(_UNICODE_MINUS, "-")
    if text.lower() in _MISSING:
        return np.nan
    grouping = "." if mark == "," else ","
    if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([{grouping}{_SPACES}]\d{{3}})+[{mark}]\d*", text):
        text = re.sub(rf"[{grouping}{_SPACES}]", "", text)
    if grouping in text:
        raise ValueError(
            f"has a '{grouping}' where the file's decimal mark is '{mark}'; use one mark, and none for thousands"
        )
    try:
        if "_" not in text:
            return float(text.replace(",", "."))
    except ValueError:
        pass
    raise ValueError("is not a number; mend it, or empty the cell")


def parse(cells: Sequence[str], mark: str, prefer_integers: bool = False) -> np.ndarray:
    """Return the cells as numbers, with NaN for an empty one. Raise BadNumber for the first that is none."""
    joined = "".join(cells)
    # Most columns need no more than Python's conversions, which are far faster.
    if "_" not in joined and (mark == "." or "." not in joined):
        simple = cells if mark == "." else [cell.replace(",", ".") for cell in cells]
        for kind in (int, float) if prefer_integers else (float,):
            try:
                return np.fromiter(map(kind, simple), kind, len(cells))
            except (ValueError, OverflowError):
                continue
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            values[row] = _parse_cell(cell, mark)
        except ValueError as error:
            raise BadNumber(row, cell, str(error)) from None
    return values
