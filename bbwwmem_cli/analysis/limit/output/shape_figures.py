"""A figure of each shape uncertainty: the nominal yields, and the raw and smoothed templates over them."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...drawing.canvas import COLOURS, literal
from ...drawing.labels import label
from ..computing import Limit
from ..tallies import DOWN, UP

_ROLES = ("Background", "Signal")
_SIDES = {UP: ("up", COLOURS[1]), DOWN: ("down", COLOURS[0])}
_LOOK = {"font.size": 10, "axes.labelsize": 10, "xtick.labelsize": 9, "ytick.labelsize": 9, "legend.fontsize": 9}


def _in_one_row(limit: Limit, role: str, field: str) -> np.ndarray:
    """Return a field of the templates, summed over the backgrounds or the signals, with all the bins in a row."""
    by_category = (category.signals if role == "Signal" else category.backgrounds for category in limit.binned.values())
    sums = [np.sum([getattr(templates, field) for templates in samples.values()], axis=0) for samples in by_category]
    return np.concatenate(sums, axis=-1)


def _draw_frame(limit: Limit, nominal: dict[str, np.ndarray]) -> tuple[Any, dict[str, Any]]:
    """Draw all that is the same for every shape. Return the figure, and the panel of each role's ratio."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.2, 5.4), dpi=100)
    FigureCanvasAgg(figure)
    yields, *ratios = figure.subplots(3, 1, sharex=True, height_ratios=[2, 3, 3])
    figure.subplots_adjust(left=0.11, right=0.98, top=0.93, bottom=0.11, hspace=0.08)
    for role, colour in zip(_ROLES, ("0.45", "black"), strict=True):
        yields.stairs(
            nominal[role], baseline=None, color=colour, linestyle="-" if role == "Background" else "--", label=role
        )
    yields.set(yscale="log", ylabel="Nominal events", xlim=(0, len(nominal["Signal"])))
    yields.minorticks_off()
    yields.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 0.95), frameon=False)
    ends = np.cumsum([0, *(len(category.background) for category in limit.binned.values())])
    for axes, role in zip(ratios, _ROLES, strict=True):
        axes.set_ylabel(f"{role}: change in %")
        axes.axhline(0, color="0.6", linewidth=0.8)
    for axes in (yields, *ratios):
        axes.vlines(ends[1:-1], 0, 1, color="0.75", linewidth=0.8, transform=axes.get_xaxis_transform())
    names = ["" if name == "all" else label(name, limit.analysis.labels) for name in limit.binned]
    ratios[-1].set_xticks((ends[1:] + ends[:-1]) / 2, names, fontsize=9 if len(names) < 6 else 7)
    ratios[-1].tick_params(axis="x", length=0)
    ratios[-1].set_xlabel(f"The bins of {label(limit.analysis.score, limit.analysis.labels)}, from low to high")
    return figure, dict(zip(_ROLES, ratios, strict=True))


def shape_pictures(limit: Limit) -> Iterator[bytes]:
    """Yield a PNG for each shape. There may be hundreds, so one figure is drawn again and again with other data."""
    import matplotlib.style

    nominal = {role: _in_one_row(limit, role, "values") for role in _ROLES}
    with np.errstate(all="ignore"):
        percent = {
            (role, field): np.where(
                nominal[role] > 0, 100 * (_in_one_row(limit, role, field) / nominal[role] - 1), np.nan
            )
            for role in _ROLES
            for field in ("raw", "varied")
        }
    places = np.arange(len(nominal["Signal"]))
    with matplotlib.style.context(["default", _LOOK]):
        figure, panels = _draw_frame(limit, nominal)
        title = figure.text(0.11, 0.95, "", fontweight="bold")
        lines = {}
        for role, axes in panels.items():
            for way, (name, colour) in _SIDES.items():
                (lines[role, "raw", way],) = axes.plot(
                    places + 0.5, 0 * places, ".", color=colour, label=f"{name}, raw"
                )
                steps = np.repeat(np.arange(len(places) + 1), 2)[1:-1]
                (lines[role, "varied", way],) = axes.plot(steps, 0 * steps, color=colour, label=f"{name}, in the fit")
        panels["Background"].legend(ncols=4, loc="upper center", frameon=False, columnspacing=1.0, borderpad=0.1)
        for index, shape in enumerate(limit.model.shapes):
            title.set_text(literal(shape.name[:40]))
            for (role, field, way), line in lines.items():
                line.set_ydata(np.repeat(percent[role, field][index, way], 1 if field == "raw" else 2))
            for role, axes in panels.items():
                reach = np.nan_to_num(np.abs([percent[role, field][index] for field in ("raw", "varied")])).max()
                axes.set_ylim(-1.15 * max(reach, 0.1), 1.45 * max(reach, 0.1))
            figure.canvas.print_png(picture := io.BytesIO(), pil_kwargs={"compress_level": 3})
            yield picture.getvalue()
