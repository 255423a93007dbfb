"""`bbwwmem calibrate` fits a detector model to simulation, and prints how well it fits."""

import contextlib
import logging
import math
from typing import TYPE_CHECKING

import click

from . import options

if TYPE_CHECKING:
    from ..config.schema import Config
    from ..fitting.closure import Closure
    from ..fitting.goodness import Comparison


_OPEN_ENDED_PT = 1e9  # a bin that reaches this far has no upper edge
_INPUTS_NAMED = 3


def _closure_lines(closure: "Closure", config: "Config") -> list[str]:
    """Return the lines that show the jets' response before and after the calibration, and the fitted figures."""
    from ..fitting.quantiles import median

    lines = ["Median of jet pT over quark pT", f"  {'measured pT':<14}{'jets':>7}{'before':>9}{'after':>9}"]
    for pt_bin in closure.bins:
        span = f"{pt_bin.low:g} to {pt_bin.high:g}" if pt_bin.high < _OPEN_ENDED_PT else f"over {pt_bin.low:g}"
        lines.append(f"  {span:<14}{pt_bin.jets:>7}{pt_bin.before:>9.3f}{pt_bin.after:>9.3f} ± {pt_bin.error:.3f}")
    if len(closure.weight):
        before = median(closure.masses_before, closure.weight)
        after = median(closure.masses_after, closure.weight)
        lines.append(f"Median m_bb of {len(closure.weight)} HH events: {before:.1f} GeV before, {after:.1f} after")
    jet = config.transfer.jet
    if jet.tails:
        tail_share = sum(tail.fraction for tail in jet.tails)
        lines.append(f"{tail_share:.0%} of jets are in the tails; k is the core's alone")
        lines.append(
            f"Tag efficiency {config.lost_b.tag_efficiency:.2f}; {config.lost_b.tagged.rate:.3f} other tags an event"
        )
    return [*lines, f"k = {jet.k:.2f}, σ_ρ = {config.transfer.recoil.sigma:.1f} GeV"]


def _goodness_lines(comparisons: list["Comparison"]) -> list[str]:
    """Return the lines that say how well a fit to half of the events describes the other half."""
    if not comparisons:
        return ["There are too few events to judge the fit on half of them"]
    lines = ["Fitted to the even entries and judged on the odd, the cumulative distributions differ by at most"]
    for comparison in comparisons:
        by_chance = f"(by chance, up to {comparison.gap_by_chance:.1%})"
        lines.append(f"  {comparison.subject:<28}{comparison.gap:>6.1%}   {by_chance}")
    return lines


def _parse_cross_section(text: str) -> tuple[str, float]:
    """Return the process and its cross section in fb, from text like ttbar=4488."""
    name, _, value = text.partition("=")
    with contextlib.suppress(ValueError):
        if 0 < float(value) < math.inf:
            return name.strip(), float(value)
    raise click.BadParameter(f"{text!r} is not like ttbar=4488.", param_hint="--cross-section")


@click.command("calibrate")
@options.inputs
@click.option("-o", "--output", required=True, metavar="FILE", help="The YAML file to write, for `run -c`.")
@options.configured
@click.option(
    "--tuned",
    is_flag=True,
    help="Fit a whole model like delphes-cms, from HH and tt̄ files, and any of tW and ℓℓbb.",
)
@click.option(
    "--cross-section",
    "cross_sections",
    multiple=True,
    metavar="NAME=FB",
    help="Of the files of ttbar, tw or llbb, to fit the backgrounds' shares. Repeatable.",
)
@click.option("--plot", metavar="FILE", help="Draw the closure and the transfer functions, as .png, .pdf or .svg.")
def command(
    inputs: tuple[str, ...],
    output: str,
    config: "Config",
    tuned: bool,
    cross_sections: tuple[str, ...],
    plot: str | None,
) -> None:
    """Fit a detector model to simulation.

    It fits the b-jet calibration and the resolutions. The files need a particle record.

    \b
      bbwwmem calibrate hh.root ttbar.root -o detector.yaml --plot closure.png
      bbwwmem run data.root -c detector.yaml -o out.parquet
    """
    from ..analysis.drawing import canvas as drawing
    from ..channels.listing import channel_fit
    from ..channels.simulation import read_simulation
    from ..config.loading import changed
    from ..errors import InputError
    from ..fitting.closure import closure
    from ..fitting.closure_figure import closure_figure
    from ..fitting.goodness import held_out
    from ..fitting.likelihood import collecting_doubts
    from ..fitting.model_file import as_yaml
    from ..io.files.atomic import refuse_overwriting, write_text
    from ..io.files.expansion import expand
    from ..text import listed

    if output != "-" and not output.lower().endswith((".yaml", ".yml")):
        raise InputError(f"the output {output} would be YAML; give it a name that ends in .yaml")
    locations = expand(inputs)
    input_paths = [location.path for location in locations]
    refuse_overwriting(output, input_paths)
    if plot is not None:
        refuse_overwriting(plot, input_paths)
        drawing.check_picture_name(plot)
    femtobarns = dict(map(_parse_cross_section, cross_sections))

    simulation = read_simulation(locations, config)
    made_for = "the detector of " + listed([location.name for location in locations], _INPUTS_NAMED)
    with collecting_doubts() as doubts:
        settings = channel_fit().fit_settings(simulation, config, made_for, tuned, femtobarns)
    fitted = changed(config, settings)
    jet_closure = closure(simulation.with_two_quarks(), fitted)
    comparisons = held_out(simulation.with_two_quarks(), fitted, tuned)

    text = as_yaml(settings, "Written by `bbwwmem calibrate`. Use it with `bbwwmem run -c`.", doubts)
    if output == "-":
        click.echo(text, nl=False)
    else:
        write_text(output, text)
    lines = _closure_lines(jet_closure, fitted) + _goodness_lines(comparisons)
    click.echo("\n".join(lines), err=output == "-")
    if doubts:
        logging.getLogger("bbwwmem").warning(
            "%s. More events may help; --plot shows whether it matters", "; ".join(doubts)
        )
    if plot is not None:
        with drawing.style():
            figure = closure_figure(jet_closure, comparisons, drawing.new_figure, drawing.COLOURS)
            drawing.save(figure, plot)
