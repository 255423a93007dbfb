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


def require_libraries(feature: str, extra: str = "plot") -> None:
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    for module in ("matplotlib", "mplhep"):
        import_extra(module, extra, feature)


def check_picture_name(name: str) -> None:
    if Path(name).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"cannot draw {name}; name a .png, .pdf or .svg file")
    require_libraries("--plot")


@contextlib.contextmanager
def style() -> Iterator[None]:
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
    from matplotlib.figure import Figure

    figure: Any = Figure(
        figsize=(8.4 if panels == 1 else 7.2 * panels, 6.8 if panels == 1 else 0.6 + 5.4 * rows), layout="constrained"
    )
    figure.get_layout_engine().set(w_pad=0.15, h_pad=0.15)
    return figure, figure.subplots(rows, panels)


def new_figure_with_ratio() -> tuple[Any, Any]:
    """A tall panel, and a short one under it."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8.8, 9.0), layout="constrained")
    return figure, figure.subplots(2, 1, sharex=True, height_ratios=[3, 1])


def stamp(axes: Any, configs: list[dict[str, Any]], luminosity: str = "", subject: str = "") -> None:
    """Above the axes: that this is simulation, and √s where the results record one."""
    energies = sorted({config["collider"]["sqrt_s"] / 1000 for config in configs})
    collisions = rf"$\sqrt{{s}}$ = {', '.join(f'{energy:g}' for energy in energies)} TeV" if energies else ""
    axes.set_title(f"Simulation: {subject}" if subject else "Simulation", loc="left", fontsize=17, fontstyle="italic")
    axes.set_title((luminosity + collisions).rstrip(", "), loc="right", fontsize=17)


def literal(text: str) -> str:
    """A user's label, safe from being read as mathematics or as hidden."""
    return text.replace("$", r"\$") if not text.startswith("_") else " " + text.replace("$", r"\$")


def rendered(figure: Any, kind: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=130)
    return buffer.getvalue()


def in_both_kinds(name: str, figure: Any) -> dict[str, bytes]:
    """Return the figure as PNG and as PDF, by the names of their files."""
    picture = rendered(figure, "png")
    figure.set_layout_engine("none")  # the layout is done, and takes longer than the drawing
    return {f"{name}.png": picture, f"{name}.pdf": rendered(figure, "pdf")}


def save(figure: Any, name: str | Path) -> None:
    data = rendered(figure, Path(name).suffix[1:].lower())
    with replacing(name) as temporary:
        temporary.write_bytes(data)
