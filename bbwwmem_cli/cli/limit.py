"""`bbwwmem limit` gives the expected yields and the limit."""

import logging
import sys
from pathlib import Path

import click


@click.command("limit")
@click.argument("analysis")
@click.option(
    "-o", "--output", required=True, metavar="DIR", help="The folder for the page, the workspace and the rest."
)
@click.option("--unblind", is_flag=True, help="Use the data in all bins, and give the observed limit.")
@click.option(
    "--set", "changes", multiple=True, metavar="KEY=VALUE", help="Change one key of the analysis file. Repeatable."
)
def command(analysis: str, output: str, unblind: bool, changes: tuple[str, ...]) -> None:
    """Give the expected yields, and the expected or observed limit.

    ANALYSIS is a YAML file with the luminosity, the score, and each sample's results and cross section.
    `bbwwmem examples` writes one to start from. Any data stay blind in the bins where the signal matters.

    \b
      bbwwmem limit analysis.yaml -o limit
      bbwwmem limit analysis.yaml --set samples.ttbar.simulation_scale=25 -o projected
    """
    from ..analysis.drawing.canvas import require_libraries
    from ..analysis.settings import read_analysis

    settings = read_analysis(analysis, changes)
    require_libraries("limit", "limit")
    from ..analysis.drawing.page import text_table
    from ..analysis.limit import computing
    from ..analysis.limit.output import advice, tables
    from ..analysis.limit.output.folder import write_limit
    from ..analysis.limit.progress import Progress
    from ..analysis.limit.scanning import scan_of

    progress = Progress(is_shown=sys.stderr.isatty())
    limit = computing.compute(settings, progress, unblind)
    scanned = scan_of(limit, progress)
    if scanned:
        for warning in scanned.warnings:
            if warning not in limit.warnings:
                limit.warnings.append(warning)
    write_limit(limit, scanned, Path(output), progress)

    blocks = [
        tables.heading_lines(limit),
        text_table(tables.yield_table(limit)),
        [*text_table(tables.limit_table(limit)), tables.spread_text(limit)],
    ]
    if limit.without_group:
        blocks.append(text_table(tables.cost_table(limit)))
    if limit.projection:
        blocks.append(text_table(advice.source_table(limit.projection)))
        blocks.append([*text_table(advice.projected_table(limit.projection)), *advice.advice_lines(limit.projection)])
    if limit.comparison:
        blocks.append([*text_table(tables.data_table(limit)), *tables.result_lines(limit)])
    if scanned:
        blocks.append(text_table(tables.scan_table(scanned)))
    paragraphs = ["\n".join(lines) for lines in blocks if lines]
    click.echo("\n\n".join(paragraphs))
    for warning in limit.warnings:
        logging.getLogger("bbwwmem").warning("%s", warning)
    click.echo(f"Figures: {Path(output, 'index.html')}", err=True)
