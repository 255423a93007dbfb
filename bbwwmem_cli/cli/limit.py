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
    from ..analysis.drawing import require_libraries
    from ..analysis.settings import read_analysis
    from ..errors import import_extra

    settings = read_analysis(analysis)
    for module in ("pyhf", "iminuit", "hist"):
        import_extra(module, "limit", "limit")
    require_libraries("limit", "limit")
    logging.getLogger("pyhf").setLevel(logging.CRITICAL)
    from ..analysis.limit import compute
    from ..analysis.limit_output import limit_table, write_limit, yield_table
    from ..analysis.page import text_table

    found = compute(settings)
    write_limit(found, Path(output))
    click.echo("\n".join([*text_table(yield_table(found)), "", *text_table(limit_table(found))]))
    for warning in found.warnings:
        logging.getLogger("bbwwmem").warning("%s", warning)
    click.echo(f"Figures: {Path(output, 'index.html')}", err=True)
