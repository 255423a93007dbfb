"""Finding an LHAPDF6 set and interpolating it, with the lhapdf module if there is one."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, first_line
from ..text import read_text
from .partons import GLUON, XFunction

BUNDLED = Path(__file__).resolve().parents[1] / "data" / "pdf"
_MAX_BYTES = 200_000_000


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


class Grid:
    """One member's file. Outside the grid the values at its edge hold."""

    def __init__(self, path: Path) -> None:
        text = read_text(path, _MAX_BYTES)
        try:
            _, *blocks, rest = text.split("\n---")
            if not blocks or rest.strip():
                raise ValueError("it ends before its closing ---")
            self._subgrids = [self._parse(block) for block in blocks]
            if self._subgrids[-1].log_q2[-1] < 2 * np.log(400):
                raise ValueError("it ends below Q = 400 GeV")
        except ValueError as error:
            raise InputError(f"the PDF grid {path} is damaged: {first_line(error)}; install the set again") from None

    @staticmethod
    def _parse(block: str) -> _Subgrid:
        x_line, q_line, code_line, body = block.strip().split("\n", 3)
        x, q, values = (np.array(part.split(), float) for part in (x_line, q_line, body))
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


def find_member(name: str, member: int) -> Path:
    more_folders = lhapdf.paths() if (lhapdf := _lhapdf()) else []
    listed = [*os.environ.get("LHAPDF_DATA_PATH", "").split(os.pathsep), *more_folders]
    folders = [Path(os.path.expanduser(name))]  # noqa: PTH111 - Path's own raises for an unknown user
    if os.sep not in name:
        folders = [BUNDLED / name, *folders, *(Path(folder, name) for folder in listed if folder)]
    folders = [folder.resolve() for folder in folders if folder.is_dir()]
    if not folders:
        raise InputError(f"no PDF set {name}; give pdf.set its folder, or add the folder above to LHAPDF_DATA_PATH")
    for folder in folders:
        if (path := folder / f"{folder.name}_{member:04d}.dat").is_file():
            return path
    raise InputError(f"the PDF set {folders[0]} has no file {path.name}; check pdf.set and pdf.member")


def open_set(name: str, member: int) -> XFunction:
    path, lhapdf = find_member(name, member), _lhapdf()
    grid = Grid(path)  # also where LHAPDF takes over: its complaints about a damaged file do not name it
    if lhapdf is None:
        return grid.xf
    lhapdf.setVerbosity(0)  # its banner would land in a CSV on standard output
    search_path = list(lhapdf.paths())
    try:
        lhapdf.setPaths([str(path.parents[1]), *search_path])
        pdf = lhapdf.mkPDF(path.parent.name, member)
    except RuntimeError as error:
        raise InputError(f"LHAPDF cannot load {path}: {first_line(error)}; install the set again") from None
    finally:
        lhapdf.setPaths(search_path)

    def xf(code: int, x: np.ndarray, scale: float) -> np.ndarray:
        return np.array([pdf.xfxQ(code, value, min(scale, pdf.q2Max**0.5)) for value in np.maximum(x, pdf.xMin)])

    return xf
