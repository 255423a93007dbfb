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
_FIELDS = ("raw", "varied")  # of the templates: before and after smoothing
_LONGEST_TITLE = 40
_LEAST_REACH = 0.1  # of a panel's axis, in percent


def _in_one_row(limit: Limit, role: str, field: str) -> np.ndarray:
    """Return a field of the templates, summed over the backgrounds or the signals, with all the bins in a row."""
    sums = []
    for category in limit.binned.values():
        samples = category.signals if role == "Signal" else category.backgrounds
        sums.append(np.sum([getattr(templates, field) for templates in samples.values()], axis=0))
    return np.concatenate(sums, axis=-1)


def _draw_frame(limit: Limit, nominal: dict[str, np.ndarray]) -> tuple[Any, dict[str, Any]]:
    """Draw all that is the same for every shape. Return the figure, and the panel of each role's ratio."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.2, 5.4), dpi=100)
    FigureCanvasAgg(figure)
    yields, *ratios = figure.subplots(3, 1, sharex=True, height_ratios=[2, 3, 3])
    figure.subplots_adjust(left=0.13, right=0.98, top=0.93, bottom=0.11, hspace=0.08)
    for role, colour in zip(_ROLES, ("0.45", "black"), strict=True):
        yields.stairs(
            nominal[role], baseline=None, color=colour, linestyle="-" if role == "Background" else "--", label=role
        )
    yields.set(yscale="log", ylabel="Events", xlim=(0, len(nominal["Signal"])))
    yields.minorticks_off()
    yields.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 0.95), frameon=False)
    ends = np.cumsum([0, *(len(category.background) for category in limit.binned.values())])
    for axes, role in zip(ratios, _ROLES, strict=True):
        axes.set_ylabel(f"{role},\nchange in %")
        axes.axhline(0, color="0.6", linewidth=0.8)
    for axes in (yields, *ratios):
        axes.vlines(ends[1:-1], 0, 1, color="0.75", linewidth=0.8, transform=axes.get_xaxis_transform())
    names = ["" if name == "all" else label(name, limit.analysis.labels) for name in limit.binned]
    ratios[-1].set_xticks((ends[1:] + ends[:-1]) / 2, names, fontsize=9 if len(names) < 6 else 7)
    ratios[-1].tick_params(axis="x", length=0)
    scores = {label(limit.model.categories[name].score, limit.analysis.labels) for name in limit.binned}
    score = scores.pop() if len(scores) == 1 else "each category's score"
    ratios[-1].set_xlabel(f"The bins of {score}, from low to high")
    return figure, dict(zip(_ROLES, ratios, strict=True))


def _percent_changes(limit: Limit, nominal: dict[str, np.ndarray]) -> dict[tuple[str, str], np.ndarray]:
    """Return the changes in percent, shaped (shapes, 2, bins), by role and field. An empty bin has NaN."""
    changes = {}
    with np.errstate(all="ignore"):
        for role in _ROLES:
            for field in _FIELDS:
                ratio = _in_one_row(limit, role, field) / nominal[role]
                changes[role, field] = np.where(nominal[role] > 0, 100 * (ratio - 1), np.nan)
    return changes


def _draw_flat_lines(panels: dict[str, Any], bins: int) -> dict[tuple[str, str, int], Any]:
    """Draw the lines that each shape's data will be put into, and return them by role, field and side."""
    centres = np.arange(bins) + 0.5
    steps = np.repeat(np.arange(bins + 1), 2)[1:-1]  # both ends of each bin
    lines = {}
    for role, axes in panels.items():
        for way, (name, colour) in _SIDES.items():
            (dots,) = axes.plot(centres, np.zeros(bins), ".", color=colour, label=f"{name}, raw")
            (stairs,) = axes.plot(steps, np.zeros(len(steps)), color=colour, label=f"{name}, in the fit")
            lines[role, "raw", way] = dots
            lines[role, "varied", way] = stairs
    return lines


def shape_pictures(limit: Limit) -> Iterator[bytes]:
    """Yield a PNG for each shape. There may be hundreds, so one figure is drawn again and again with other data."""
    import matplotlib.style

    nominal = {role: _in_one_row(limit, role, "values") for role in _ROLES}
    percent = _percent_changes(limit, nominal)
    with matplotlib.style.context(["default", _LOOK]):
        figure, panels = _draw_frame(limit, nominal)
        title = figure.text(0.13, 0.95, "", fontweight="bold")
        lines = _draw_flat_lines(panels, len(nominal["Signal"]))
        panels["Background"].legend(ncols=4, loc="upper center", frameon=False, columnspacing=1.0, borderpad=0.1)
        for index, shape in enumerate(limit.model.shapes):
            title.set_text(literal(shape.name[:_LONGEST_TITLE]))
            for (role, field, way), line in lines.items():
                points_a_bin = 1 if field == "raw" else 2
                line.set_ydata(np.repeat(percent[role, field][index, way], points_a_bin))
            for role, axes in panels.items():
                sizes = np.abs([percent[role, field][index] for field in _FIELDS])
                reach = max(np.nan_to_num(sizes).max(), _LEAST_REACH)
                axes.set_ylim(-1.15 * reach, 1.45 * reach)  # the legend needs room at the top
            picture = io.BytesIO()
            figure.canvas.print_png(picture, pil_kwargs={"compress_level": 3})
            yield picture.getvalue()
