"""`bbwwmem calibrate` fits a detector model to simulation, and prints how well it fits."""

import contextlib
import logging
import math
from typing import TYPE_CHECKING

import click

from . import options

if TYPE_CHECKING:
    from ..config.schema import Config
    from ..fitting.goodness import Comparison


_INPUTS_NAMED = 3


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
    from ..fitting.closure_figure import closure_figure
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
    channel_fit(config).check_options(tuned, femtobarns)

    simulation = read_simulation(locations, config)
    made_for = "the detector of " + listed([location.name for location in locations], _INPUTS_NAMED)
    with collecting_doubts() as doubts:
        settings = channel_fit(config).fit_settings(simulation, config, made_for, tuned, femtobarns)
    fitted = changed(config, settings)
    verdict = channel_fit(config).verdict(simulation, fitted, tuned)

    text = as_yaml(settings, "Written by `bbwwmem calibrate`. Use it with `bbwwmem run -c`.", doubts)
    if output == "-":
        click.echo(text, nl=False)
    else:
        write_text(output, text)
    lines = verdict.lines + _goodness_lines(verdict.comparisons)
    click.echo("\n".join(lines), err=output == "-")
    if doubts:
        logging.getLogger("bbwwmem").warning(
            "%s. More events may help; --plot shows whether it matters", "; ".join(doubts)
        )
    if plot is not None:
        with drawing.style():
            figure = closure_figure(verdict.closure, verdict.comparisons, drawing.new_figure, drawing.COLOURS)
            drawing.save(figure, plot)
