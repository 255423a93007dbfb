import logging
from pathlib import Path

import click


@click.command("limit")
@click.argument("analysis")
@click.option(
    "-o", "--output", required=True, metavar="DIR", help="The folder for the page, the workspace and the rest."
)
def command(analysis: str, output: str) -> None:
    """Give the expected yields and the expected limit.

    ANALYSIS is a YAML file with the luminosity, the score, and each sample's results and cross section.
    `bbwwmem examples` writes one to start from.

    \b
      bbwwmem limit analysis.yaml -o limit
    """
    from ..analysis.drawing.canvas import require_libraries
    from ..analysis.settings import read_analysis
    from ..errors import import_extra

    settings = read_analysis(analysis)
    import_extra("hist", "limit", "limit")
    require_libraries("limit", "limit")
    from ..analysis.drawing.page import text_table
    from ..analysis.limit import computing as limit
    from ..analysis.limit import scan
    from ..analysis.limit.output import folder as shown

    found = limit.compute(settings)
    scanned = scan.compute(found.filled) if settings.scan else None
    found.warnings.extend(scanned.warnings if scanned else [])
    shown.write_limit(found, scanned, Path(output))
    blocks = [text_table(shown.yield_table(found)), [*text_table(shown.limit_table(found)), shown.spread_text(found)]]
    if found.without_group:
        blocks.append(text_table(shown.cost_table(found)))
    if scanned:
        blocks.append(text_table(shown.scan_table(scanned)))
    click.echo("\n\n".join(map("\n".join, blocks)))
    for warning in found.warnings:
        logging.getLogger("bbwwmem").warning("%s", warning)
    click.echo(f"Figures: {Path(output, 'index.html')}", err=True)
