"""`bbwwmem explain` says why one event has its score."""

import math
from typing import TYPE_CHECKING

import click

from . import options, printing

if TYPE_CHECKING:
    from ..channels.readings import Explanation, Posterior
    from ..config.schema import Config

_LEAST_SHARE = 0.01  # of a reading that is listed
_SCORES = ("log_ratio", "P", "log_ratio_all", "P_all")
_MASSES = ("m_bb", "m_ll", "mt_l")
_MEDIAN_AND_68_PERCENT = [0.5, 0.16, 0.84]
_USUAL_PICTURE = "entry_N.png"


def _object_lines(explanation: "Explanation") -> list[str]:
    """Return the table of the event's objects."""
    if not explanation.objects and explanation.met is None:
        return []
    lines = [f"{'Objects':<12}{'pT/GeV':>6}{'η':>8}{'φ':>8}"]
    for shown in explanation.objects:
        pt, eta, phi = shown.momentum
        description = ", ".join(filter(None, (shown.kind, shown.remark)))
        lines.append(f"  {shown.name:<6}{pt:>10.1f}{eta:>8.2f}{phi:>8.2f}  {description}")
    if explanation.met is not None:
        x, y = explanation.met
        lines.append(f"  {'MET':<6}{math.hypot(x, y):>10.1f}{'':>8}{math.atan2(y, x):>8.2f}")
    return lines


def _score_lines(scores: dict[str, float]) -> list[str]:
    """Return the event's masses, its scores and its status."""
    from ..events.record import Status

    masses = [f"{name} = {scores[name]:.1f} GeV" for name in _MASSES if math.isfinite(scores.get(name, math.nan))]
    values = [f"{name} = {scores[name]:.3g}" for name in _SCORES if name in scores]
    status = Status(int(scores["status"]))
    return [f"  {', '.join(masses)}", "", f"{', '.join(values)}, status {status.value} ({status.name.lower()})"]


def _posterior_lines(posterior: "Posterior", density: float) -> list[str]:
    """Return a hypothesis' density, and its readings with their shares and pulls."""
    title = f"As {posterior.process}: {posterior.column} = {density:.3g}"
    if not posterior.readings:
        return [title, "  No reading can give this event"]
    if len(posterior.masses):
        median, low, high = posterior.mass_quantiles(_MEDIAN_AND_68_PERCENT)
        title += f", and the pair's mass is {median:.0f} GeV (68% from {low:.0f} to {high:.0f})"
    lines = [title]
    listed = [reading for reading in posterior.readings if reading.share >= _LEAST_SHARE]
    for reading in listed:
        lines.append(f"  {reading.share:>6.1%}  {reading.text}")
        pulls = [f"{jet.jet}: pull {jet.pull:+.1f}, quark pT {jet.quark_pt:.0f} GeV" for jet in reading.pulls]
        if pulls:
            lines.append(f"{'':<12}{'; '.join(pulls)}")
    rest = sum(reading.share for reading in posterior.readings[len(listed) :])
    if round(rest, 3):
        lines.append(f"  {rest:>6.1%}  all other readings")
    return lines


def _lines(title: str, explanation: "Explanation") -> list[str]:
    """Return all that the command prints."""
    if explanation.obstacle:
        return [f"{title} {explanation.obstacle}", *_object_lines(explanation)]
    lines = [title, *_object_lines(explanation), *_score_lines(explanation.scores)]
    for posterior in explanation.posteriors:
        lines += ["", *_posterior_lines(posterior, explanation.scores[posterior.column])]
    return lines


@click.command("explain")
@click.argument("file")
@click.option("--entry", required=True, type=click.IntRange(0, 2**62), metavar="N", help="The entry, counted from 0.")
@click.option(
    "--plot",
    is_flag=False,
    flag_value=_USUAL_PICTURE,
    metavar="[FILE]",
    help=f"Draw the likeliest readings and the posterior of m_HH, as .png, .pdf or .svg. Default: {_USUAL_PICTURE}.",
)
@options.configured
def command(file: str, entry: int, plot: str | None, config: "Config") -> None:
    """Say why one event has its score.

    It prints the event's objects, and each hypothesis' readings of them. If the event was not selected, it names
    the cut.

    \b
      bbwwmem explain ttbar.root --entry 12 -c delphes-cms --plot event.png
    """
    from ..analysis.drawing import canvas
    from ..analysis.drawing.event_figure import draw_event
    from ..errors import InputError
    from ..io.files.atomic import refuse_overwriting
    from ..io.files.expansion import expand
    from ..job.explaining import explain

    locations = expand([file])
    if len(locations) > 1:
        raise InputError(f"{file} names {len(locations)} files; name the one that has the entry")
    (location,) = locations
    if plot == _USUAL_PICTURE:
        plot = f"entry_{entry}.png"
    if plot is not None:
        refuse_overwriting(plot, [location.path])
        canvas.check_picture_name(plot)

    explanation = explain(location, entry, config)
    title = f"Entry {entry} of {location.name}"
    for line in _lines(title, explanation):
        click.echo(printing.one_line(line))
    if plot is None:
        return
    if explanation.obstacle:
        raise InputError(f"there is no reading to draw, since entry {entry} {explanation.obstacle}; drop --plot")
    draw_event(explanation, title, plot)
