"""Finding an LHAPDF6 set and interpolating it, with the lhapdf module if there is one."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, first_line
from ..text import read_text
from .partons import GLUON, XFunction

BUNDLED = Path(__file__).resolve().parents[1] / "data" / "pdf"
_MAX_BYTES = 200_000_000
_LEAST_REACH = 400.0  # GeV. A file that was cut between two blocks still parses, and ends below this.
_TOO_SHORT = f"it ends below Q = {_LEAST_REACH:g} GeV"


@dataclass(frozen=True)
class _Subgrid:
    log_x: np.ndarray
    log_q2: np.ndarray
    values: dict[int, np.ndarray]  # by PDG code, shaped (x, Q)


def _hermite(knots: np.ndarray, values: np.ndarray, at: Any) -> np.ndarray:
    """Cubic along the first axis, with LHAPDF's slopes: the mean of the two neighbouring secants."""
    widths = np.diff(knots)
    secants = (np.diff(values, axis=0).T / widths).T
    slopes = np.concatenate([secants[:1], (secants[1:] + secants[:-1]) / 2, secants[-1:]])
    at = np.clip(at, knots[0], knots[-1])
    i = np.minimum(np.searchsorted(knots, at, "right") - 1, len(knots) - 2)
    t = (at - knots[i]) / widths[i]
    bend = t * (1 - t) * ((1 - t) * (slopes[i] - secants[i]) - t * (slopes[i + 1] - secants[i]))
    return values[i] + widths[i] * (t * secants[i] + bend)


def _numbers(text: str) -> np.ndarray:
    try:
        return np.array(text.split(), float)
    except ValueError:  # Fortran lets a minus sign touch the number before it
        return np.array(re.sub(r"(?<=[\d.])-", " -", text).split(), float)


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(f"the PDF grid {path} is damaged: {cause}; install the set again")


class Grid:
    """One member's file. Outside the grid the values at its edge hold."""

    def __init__(self, path: Path) -> None:
        text = read_text(path, _MAX_BYTES)
        try:
            lines = (line.strip() for line in text.split("\n"))
            _, *blocks, rest = "".join(f"\n{line}" for line in lines if not line.startswith("#")).split("\n---")
            if not blocks or rest.strip():
                raise ValueError("it ends before its closing ---")
            self._subgrids = [self._parse(block) for block in blocks]
            if self._subgrids[-1].log_q2[-1] < 2 * np.log(_LEAST_REACH):
                raise ValueError(_TOO_SHORT)
        except ValueError as error:
            raise _damaged(path, first_line(error)) from None

    @staticmethod
    def _parse(block: str) -> _Subgrid:
        x_line, q_line, code_line, body = block.strip().split("\n", 3)
        x, q, values = (_numbers(part) for part in (x_line, q_line, body))
        codes = [int(code) or GLUON for code in code_line.split()]
        if len(values) != len(x) * len(q) * len(codes):
            raise ValueError(f"a block has {len(values)} values, not {len(x) * len(q) * len(codes)}")
        if not np.isfinite(values).all() or not all(len(k) > 1 and (np.diff(k, prepend=0) > 0).all() for k in (x, q)):
            raise ValueError("a value is not finite, or its knots do not grow")
        if GLUON not in codes:
            raise ValueError("it has no gluon")
        by_code = values.reshape(len(x), len(q), len(codes)).transpose(2, 0, 1)
        return _Subgrid(np.log(x), 2 * np.log(q), dict(zip(codes, by_code, strict=True)))

    def xf(self, code: int, x: np.ndarray, scale: float) -> np.ndarray:
        log_q2 = 2 * np.log(scale)
        grid = next((g for g in self._subgrids if log_q2 < g.log_q2[-1]), self._subgrids[-1])
        if code not in grid.values:
            return np.zeros_like(x)
        return _hermite(grid.log_x, _hermite(grid.log_q2, grid.values[code].T, log_q2), np.log(x))


def _lhapdf() -> Any:
    try:
        import lhapdf
    except ImportError:
        return None
    return lhapdf


def _search_path() -> list[Path]:
    listed = [part for key in ("LHAPDF_DATA_PATH", "LHAPATH") for part in os.environ.get(key, "").split(os.pathsep)]
    listed += lhapdf.paths() if (lhapdf := _lhapdf()) else []
    return [Path(folder) for folder in listed if folder]


def _folders(name: str) -> list[Path]:
    folders = [Path(os.path.expanduser(name))]  # noqa: PTH111 - Path's own raises for an unknown user
    if os.sep not in name:
        folders = [BUNDLED / name, *folders, *(folder / name for folder in _search_path())]
    return [folder for folder in folders if os.path.isdir(folder)]  # noqa: PTH112 - Path's own raises for a long name


def _by_number(number: int) -> tuple[str, int]:
    """An LHAPDF ID counts on from its set's first member."""
    sets = []
    for index in (folder / "pdfsets.index" for folder in _search_path()):
        if index.is_file():
            sets += re.findall(r"(?m)^\s*(\d{1,12})[ \t]+(\S+)", read_text(index, _MAX_BYTES))
    below = [(int(first), name) for first, name in sets if int(first) <= number]
    if not below:
        raise InputError(f"no pdfsets.index in LHAPDF_DATA_PATH lists the PDF ID {number}; give pdf.set the set's name")
    return max(below)[1], number - max(below)[0]


def find_member(name: str, member: int) -> Path:
    """`name` is a folder, a set's name, `Set/3`, or an LHAPDF ID."""
    given = name
    if not _folders(name) and (found := re.fullmatch(r"(?:(.+)/)?([0-9]{1,12})", name)):
        name, own = (found[1], int(found[2])) if found[1] else _by_number(int(found[2]))
        if own and member and member != own:
            raise InputError(f"pdf.set {given} means member {own}, but pdf.member is {member}; give the set's name")
        member = own or member
    if not (folders := _folders(name)):
        raise InputError(f"no PDF set {name}; give pdf.set its folder, or add the folder above to LHAPDF_DATA_PATH")
    # The files bear the name of the link, or of the folder that it leads to.
    for folder in (real for one in folders for real in (one.resolve(), one.absolute())):
        if (path := folder / f"{folder.name}_{member:04d}.dat").is_file():
            return path
    raise InputError(f"the PDF set {folders[0]} has no file {path.name}; check pdf.set and pdf.member")


def member_number(path: Path) -> int:
    return int(path.stem.rpartition("_")[2])


def open_set(name: str, member: int) -> XFunction:
    path = find_member(name, member)
    lhapdf = _lhapdf()
    if lhapdf is None:
        return Grid(path).xf
    lhapdf.setVerbosity(0)  # its banner would land in a CSV on standard output
    search_path = list(lhapdf.paths())
    try:
        lhapdf.setPaths([str(path.parents[1]), *search_path])
        pdf = lhapdf.mkPDF(path.parent.name, member_number(path))
    except RuntimeError as error:
        raise InputError(f"LHAPDF cannot load {path}: {first_line(error)}; install the set again") from None
    finally:
        lhapdf.setPaths(search_path)
    # LHAPDF judges the format, but would extrapolate a cut grid and interpolate a NaN without a word.
    if not pdf.inRangeQ(_LEAST_REACH):
        raise _damaged(path, _TOO_SHORT)

    def xf(code: int, x: np.ndarray, scale: float) -> np.ndarray:
        values = np.array([pdf.xfxQ(code, value, min(scale, pdf.q2Max**0.5)) for value in np.maximum(x, pdf.xMin)])
        if not np.isfinite(values).all():
            raise _damaged(path, "a value is not finite")
        return values

    return xf
