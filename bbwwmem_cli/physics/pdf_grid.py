"""This module finds an LHAPDF6 set and interpolates it, using the lhapdf module if that is installed."""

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
    """This is one block of a member's file, which holds x f(x, Q) over one range of Q."""

    log_x: np.ndarray
    log_q2: np.ndarray
    values: dict[int, np.ndarray]  # by PDG code, shaped (x, Q)


def _hermite(knots: np.ndarray, values: np.ndarray, at: Any) -> np.ndarray:
    """Return the cubic interpolation of `values` along their first axis, at the points `at`.

    The slope at a knot is the mean of the neighbouring secants, as in LHAPDF. Beyond the ends, their values hold.
    """
    widths = np.diff(knots)
    secants = (np.diff(values, axis=0).T / widths).T
    slopes = np.concatenate([secants[:1], (secants[1:] + secants[:-1]) / 2, secants[-1:]])
    at = np.clip(at, knots[0], knots[-1])
    cell = np.minimum(np.searchsorted(knots, at, "right") - 1, len(knots) - 2)
    t = (at - knots[cell]) / widths[cell]
    left_excess = slopes[cell] - secants[cell]
    right_excess = slopes[cell + 1] - secants[cell]
    bend = t * (1 - t) * ((1 - t) * left_excess - t * right_excess)
    return values[cell] + widths[cell] * (t * secants[cell] + bend)


def _numbers(text: str) -> np.ndarray:
    """Return the numbers in a text, which white space separates."""
    try:
        return np.array(text.split(), float)
    except ValueError:  # Fortran lets a minus sign touch the number before it
        return np.array(re.sub(r"(?<=[\d.])-", " -", text).split(), float)


def _are_knots(values: np.ndarray) -> bool:
    """Return whether there are at least two values, and all are positive and growing."""
    return len(values) > 1 and bool((np.diff(values, prepend=0) > 0).all())


def _blocks(text: str) -> list[str]:
    """Return the text of each subgrid in a member's file, without the header and the comments."""
    lines = [line.strip() for line in text.split("\n")]
    without_comments = "".join(f"\n{line}" for line in lines if not line.startswith("#"))
    _header, *blocks, rest = without_comments.split("\n---")
    if not blocks or rest.strip():
        raise ValueError("it ends before its closing ---")
    return blocks


def _damaged(path: Path, cause: str) -> InputError:
    """Return the error to raise for a member's file that cannot be used."""
    return InputError(f"the PDF grid {path} is damaged: {cause}; install the set again")


class Grid:
    """This reads and interpolates one member's file without lhapdf. Outside the grid the values at its edge hold."""

    def __init__(self, path: Path) -> None:
        text = read_text(path, _MAX_BYTES)
        try:
            self._subgrids = [self._parse(block) for block in _blocks(text)]
            if self._subgrids[-1].log_q2[-1] < 2 * np.log(_LEAST_REACH):
                raise ValueError(_TOO_SHORT)
        except ValueError as error:
            raise _damaged(path, first_line(error)) from None

    @staticmethod
    def _parse(block: str) -> _Subgrid:
        """Return the subgrid in a block, which has a line each of x, Q and PDG codes, and then the values."""
        x_line, q_line, code_line, body = block.strip().split("\n", 3)
        x = _numbers(x_line)
        q = _numbers(q_line)
        values = _numbers(body)
        codes = [int(code) or GLUON for code in code_line.split()]  # 0 means the gluon too
        expected_count = len(x) * len(q) * len(codes)
        if len(values) != expected_count:
            raise ValueError(f"a block has {len(values)} values, not {expected_count}")
        if not (np.isfinite(values).all() and _are_knots(x) and _are_knots(q)):
            raise ValueError("a value is not finite, or its knots do not grow")
        if GLUON not in codes:
            raise ValueError("it has no gluon")
        by_code = values.reshape(len(x), len(q), len(codes)).transpose(2, 0, 1)
        return _Subgrid(np.log(x), 2 * np.log(q), dict(zip(codes, by_code, strict=True)))

    def _subgrid_at(self, log_q2: float) -> _Subgrid:
        """Return the first subgrid that reaches above this ln Q², or else the last."""
        for subgrid in self._subgrids:
            if log_q2 < subgrid.log_q2[-1]:
                return subgrid
        return self._subgrids[-1]

    def xf(self, code: int, x: np.ndarray, scale: float) -> np.ndarray:
        """Return x f(x, Q) at Q = `scale` for the parton with this PDG code, or zeros if the set lacks it."""
        log_q2 = 2 * np.log(scale)
        subgrid = self._subgrid_at(log_q2)
        if code not in subgrid.values:
            return np.zeros_like(x)
        at_scale = _hermite(subgrid.log_q2, subgrid.values[code].T, log_q2)
        return _hermite(subgrid.log_x, at_scale, np.log(x))


def _lhapdf() -> Any:
    """Return the lhapdf module, or None if it is not installed."""
    try:
        import lhapdf
    except ImportError:
        return None
    return lhapdf


def _search_path() -> list[Path]:
    """Return the folders that hold PDF sets, according to the environment and to lhapdf."""
    listed = []
    for variable in ("LHAPDF_DATA_PATH", "LHAPATH"):
        listed += os.environ.get(variable, "").split(os.pathsep)
    if lhapdf := _lhapdf():
        listed += lhapdf.paths()
    return [Path(folder) for folder in listed if folder]


def _folders(name: str) -> list[Path]:
    """Return the existing folders that a set's name or path may mean, with a bundled set first."""
    folders = [Path(os.path.expanduser(name))]  # noqa: PTH111 - Path's own raises for an unknown user
    if os.sep not in name:
        installed = [folder / name for folder in _search_path()]
        folders = [BUNDLED / name, *folders, *installed]
    return [folder for folder in folders if os.path.isdir(folder)]  # noqa: PTH112 - Path's own raises for a long name


def _by_number(number: int) -> tuple[str, int]:
    """Return the set's name and the member for an LHAPDF ID, which counts on from the ID of its set's first member."""
    sets = []
    for folder in _search_path():
        index = folder / "pdfsets.index"
        if index.is_file():
            sets += re.findall(r"(?m)^\s*(\d{1,12})[ \t]+(\S+)", read_text(index, _MAX_BYTES))
    below = [(int(first), name) for first, name in sets if int(first) <= number]
    if not below:
        raise InputError(f"no pdfsets.index in LHAPDF_DATA_PATH lists the PDF ID {number}; give pdf.set the set's name")
    first_id, set_name = max(below)
    return set_name, number - first_id


def _set_and_member(name: str, member: int) -> tuple[str, int]:
    """Return the set and the member that `Set/3` or an LHAPDF ID means. Any other name comes back as it is."""
    match = re.fullmatch(r"(?:(.+)/)?([0-9]{1,12})", name)
    if _folders(name) or not match:
        return name, member
    if match[1]:
        set_name = match[1]
        named_member = int(match[2])
    else:
        set_name, named_member = _by_number(int(match[2]))
    if named_member and member and member != named_member:
        raise InputError(f"pdf.set {name} means member {named_member}, but pdf.member is {member}; give the set's name")
    return set_name, named_member or member


def find_member(name: str, member: int) -> Path:
    """Return the file of a set's member. `name` is a folder, a set's name, `Set/3`, or an LHAPDF ID."""
    name, member = _set_and_member(name, member)
    folders = _folders(name)
    if not folders:
        raise InputError(f"no PDF set {name}; give pdf.set its folder, or add the folder above to LHAPDF_DATA_PATH")
    for folder in folders:
        # If the folder is a link, the files may bear its name or that of the folder that it leads to.
        for spelling in (folder.resolve(), folder.absolute()):
            path = spelling / f"{spelling.name}_{member:04d}.dat"
            if path.is_file():
                return path
    raise InputError(f"the PDF set {folders[0]} has no file {path.name}; check pdf.set and pdf.member")


def member_number(path: Path) -> int:
    """Return the member's number, which ends the name of its file."""
    return int(path.stem.rpartition("_")[2])


def open_set(name: str, member: int) -> XFunction:
    """Return the function xf(PDG code, x, Q) of a set's member. `name` is as for `find_member`."""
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
        # As in `Grid`, the values at the edge hold above the largest Q and below the least x.
        scale = min(scale, pdf.q2Max**0.5)
        fractions = np.maximum(x, pdf.xMin)
        values = np.array([pdf.xfxQ(code, fraction, scale) for fraction in fractions])
        if not np.isfinite(values).all():
            raise _damaged(path, "a value is not finite")
        return values

    return xf
