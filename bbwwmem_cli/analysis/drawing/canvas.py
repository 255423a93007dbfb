"""The plotting libraries, which are an extra, and the look that all figures share."""

import contextlib
import io
import logging
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...errors import InputError, import_extra
from ...io.files.atomic import replacing

# Petroff's colour-blind-safe colours.
COLOURS = (
    "#3f90da",
    "#bd1f01",
    "#ffa90e",
    "#832db6",
    "#94a4a2",
    "#a96b59",
    "#e76300",
    "#b9ac70",
    "#717581",
    "#92dadd",
)
BACKGROUND_COLOURS = tuple(COLOURS[index] for index in (0, 2, 3, 4, 9, 5, 6, 7, 8, 1))

_DOTS_AN_INCH = 130
_GEV_A_TEV = 1000


def require_libraries(feature: str, extra: str = "plot") -> None:
    """Refuse a feature if the plotting libraries are not installed, and keep matplotlib's log quiet."""
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    for module in ("matplotlib", "mplhep"):
        import_extra(module, extra, feature)


def check_picture_name(name: str) -> None:
    """Refuse a picture that could not be drawn, before any time is spent on its contents."""
    if Path(name).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"cannot draw {name}; name a .png, .pdf or .svg file")
    require_libraries("--plot")


@contextlib.contextmanager
def style() -> Iterator[None]:
    """Apply the look that all figures share, to those that are drawn inside this context."""
    import matplotlib.style
    import mplhep

    sizes = {
        "font.size": 19,
        "legend.fontsize": 15,
        "axes.labelsize": 20,
        "xtick.labelsize": 17,
        "ytick.labelsize": 17,
    }
    with matplotlib.style.context([mplhep.style.CMS, sizes]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a label in a script that the font lacks
        yield


def new_figure(panels: int = 1, rows: int = 1) -> tuple[Any, Any]:
    """Return a figure with this many panels in each row, and its axes."""
    from matplotlib.figure import Figure

    if panels == 1:
        width = 8.4
        height = 6.8
    else:
        width = 7.2 * panels
        height = 0.6 + 5.4 * rows
    figure: Any = Figure(figsize=(width, height), layout="constrained")
    figure.get_layout_engine().set(w_pad=0.15, h_pad=0.15)
    return figure, figure.subplots(rows, panels)


def new_figure_with_ratio() -> tuple[Any, Any]:
    """Return a figure with a tall panel and a short one under it, and the axes of the two."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8.8, 9.0), layout="constrained")
    return figure, figure.subplots(2, 1, sharex=True, height_ratios=[3, 1])


def stamp(
    axes: Any, configs: list[dict[str, Any]], luminosity: str = "", subject: str = "", kind: str = "Simulation"
) -> None:
    """Write above the axes what kind of events they show, and √s if the results record it."""
    left_title = ": ".join(filter(None, (kind, subject)))
    axes.set_title(left_title, loc="left", fontsize=17, fontstyle="italic")

    right_title = luminosity
    energies = sorted({config["collider"]["sqrt_s"] / _GEV_A_TEV for config in configs})
    if energies:
        energies_text = ", ".join(f"{energy:g}" for energy in energies)
        right_title += rf"$\sqrt{{s}}$ = {energies_text} TeV"
    axes.set_title(right_title.rstrip(", "), loc="right", fontsize=17)


def literal(text: str) -> str:
    """Return a user's text in a form that matplotlib shows as it stands."""
    escaped = text.replace("$", r"\$")
    # A legend hides a label that starts with an underscore.
    return " " + escaped if text.startswith("_") else escaped


def rendered(figure: Any, kind: str) -> bytes:
    """Return the contents of a figure's file. `kind` is png, pdf or svg."""
    buffer = io.BytesIO()
    undated = {"CreationDate": None} if kind == "pdf" else None  # so that the same figure gives the same bytes
    figure.savefig(buffer, format=kind, dpi=_DOTS_AN_INCH, metadata=undated)
    return buffer.getvalue()


def in_both_kinds(name: str, figure: Any) -> dict[str, bytes]:
    """Return the figure as PNG and as PDF, by the names of their files."""
    picture = rendered(figure, "png")
    figure.set_layout_engine("none")  # the layout is done, and takes longer than the drawing
    return {f"{name}.png": picture, f"{name}.pdf": rendered(figure, "pdf")}


def save(figure: Any, name: str | Path) -> None:
    """Write a figure to a file, in the format that its suffix names."""
    kind = Path(name).suffix[1:].lower()
    data = rendered(figure, kind)
    with replacing(name) as temporary:
        temporary.write_bytes(data)
