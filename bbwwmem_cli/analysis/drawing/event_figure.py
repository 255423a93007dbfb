"""The picture of one event: the likeliest reading of the signal and of the main background, and the signal's mass."""

import textwrap
from typing import Any

import numpy as np

from ...channels.readings import Explanation, Posterior
from ...events.kinematics import transverse
from . import canvas
from .labels import label

_BLUE, _RED, _ORANGE, _PURPLE, _GREY = canvas.COLOURS[:5]
_OBJECT_COLOURS = {"lepton": _BLUE, "tagged jet": _ORANGE, "untagged jet": _GREY}
_MARGIN = 1.3  # the axes' reach over the longest arrow, which leaves room for its name
_NAME_OFFSET = 11  # points beyond and beside an arrow's tip
_CAPTION_WIDTH = 56  # letters
_MASS_BINS = 40
_MASS_RANGE = [0.01, 0.99]  # as quantiles
_MASS_MARGIN = 0.15  # of that range, on either side


def _arrow(axes: Any, name: str, tip: np.ndarray, colour: str) -> None:
    """Draw a measured transverse momentum from the origin, with its name."""
    arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0, "linewidth": 2}
    axes.annotate("", xy=tip, xytext=(0, 0), arrowprops=arrow)
    x, y = tip / (np.hypot(*tip) or 1.0)
    # A name stands to one side of its arrow, since a longer arrow often runs just behind it.
    offset = _NAME_OFFSET * np.array([x - y, y + x])
    axes.annotate(name, tip, offset, textcoords="offset points", ha="center", va="center", color=colour, fontsize=15)


def _object_tips(explanation: Explanation) -> np.ndarray:
    """Return the (p_x, p_y) of each measured object."""
    return transverse(np.array([shown.momentum for shown in explanation.objects]))


def _reach(explanation: Explanation, posteriors: list[Posterior]) -> float:
    """Return the half-width in GeV that holds every arrow, so that both readings have one scale."""
    assert explanation.met is not None
    tips = [explanation.met, *_object_tips(explanation)]
    for posterior in posteriors:
        for reading in posterior.readings[:1]:
            tips += [momentum[:2] for momentum in reading.parents.values()]
    return _MARGIN * float(np.abs(tips).max())


def _draw_reading(axes: Any, explanation: Explanation, posterior: Posterior, reach: float) -> None:
    """Draw the measured objects, and the parents that a hypothesis' likeliest reading gives them."""
    assert explanation.met is not None
    for shown, tip in zip(explanation.objects, _object_tips(explanation), strict=True):
        _arrow(axes, shown.name, tip, _OBJECT_COLOURS[shown.kind])
    _arrow(axes, "MET", explanation.met, "black")
    caption = "no reading can give this event"
    if posterior.readings:
        likeliest = posterior.readings[0]
        caption = f"{likeliest.share:.0%}: {likeliest.text}"
        for (name, (x, y, _)), colour in zip(sorted(likeliest.parents.items()), (_RED, _PURPLE), strict=True):
            axes.plot([0, x], [0, y], color=colour, linewidth=7, alpha=0.4, solid_capstyle="round", label=name)
        axes.legend(title="Mean momentum", title_fontsize=15, loc="upper right")
    axes.set_title(f"As {label(posterior.process, {})}, {textwrap.fill(caption, _CAPTION_WIDTH)}", fontsize=14, pad=10)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", xlabel="$p_x$ [GeV]", ylabel="$p_y$ [GeV]")


def _draw_mass(axes: Any, signal: Posterior) -> None:
    """Draw the posterior of the signal's mass, over all its readings."""
    axes.set(xlabel=label("m_hh", {}), ylabel="Posterior density [1/GeV]")
    if not len(signal.masses):
        axes.set(xticks=[], yticks=[])
        axes.text(0.5, 0.5, "No posterior", ha="center", transform=axes.transAxes)
        return
    low, high = signal.mass_quantiles(_MASS_RANGE)
    margin = _MASS_MARGIN * (high - low)
    shares, edges = np.histogram(signal.masses, _MASS_BINS, (low - margin, high + margin), weights=signal.weights)
    axes.stairs(shares / np.diff(edges), edges, fill=True, color=_RED, alpha=0.45)
    axes.set_title(f"As {label(signal.process, {})}, over all readings", fontsize=14, pad=10)


def draw_event(explanation: Explanation, title: str, name: str) -> None:
    """Draw an event that has been scored, into the file with this name."""
    signal, background = explanation.posteriors[:2]
    reach = _reach(explanation, [signal, background])
    with canvas.style():
        figure, (signal_axes, background_axes, mass_axes) = canvas.new_figure(panels=3)
        figure.set_size_inches(20, 7.6)  # for square panels under their captions
        _draw_reading(signal_axes, explanation, signal, reach)
        _draw_reading(background_axes, explanation, background, reach)
        _draw_mass(mass_axes, signal)
        score = f"{label('log_ratio', {})} = {explanation.scores['log_ratio']:.2f}"
        figure.suptitle(f"{canvas.literal(title)}: {score}", fontsize=19)
        canvas.save(figure, name)
