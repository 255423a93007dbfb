import logging
from pathlib import Path

import click

from .printing import one_line


@click.command("report")
@click.option("--signal", "signals", required=True, multiple=True, metavar="FILE", help="Results for HH events.")
@click.option(
    "--background", "backgrounds", required=True, multiple=True, metavar="FILE", help="Results for tt̄ events."
)
@click.option(
    "--label", "labels", multiple=True, metavar="TEXT", help="The name of a pair. Default: its signal file's."
)
@click.option(
    "-o",
    "--output",
    required=True,
    metavar="DIR",
    help="The folder for figures, index.html and summary.json.",
)
def command(signals: tuple[str, ...], backgrounds: tuple[str, ...], labels: tuple[str, ...], output: str) -> None:
    """Draw the paper's figures, and print the background rate at six signal efficiencies.

    Repeat --signal, --background and --label to overlay several pairs. A FILE may also be a glob,
    a folder or @list.txt.

    \b
      bbwwmem report --signal hh.parquet --background tt.parquet -o report
      bbwwmem report -o report \\
        --label default --signal hh.parquet       --background tt.parquet \\
        --label tuned   --signal hh_tuned.parquet --background tt_tuned.parquet
    """
    from ..analysis.drawing import require_libraries
    from ..analysis.samples import TABLE_HEADER, Pair, read_sample, table_rows
    from ..errors import InputError
    from ..io.files.locations import expand
    from ..io.results.reading import RESULT_SUFFIXES

    if len(signals) != len(backgrounds) or len(labels) not in (0, len(signals)):
        given = f"{len(signals)} --signal, {len(backgrounds)} --background and {len(labels)} --label"
        raise InputError(f"{given} do not make pairs; give as many of each")
    require_libraries("report")
    from ..analysis.report import write_report

    stems = [Path(name).stem for name in signals]
    names = labels or (stems if len(set(stems)) == len(stems) else signals)
    pairs = [
        Pair(one_line(name), *(read_sample(expand([file], RESULT_SUFFIXES)) for file in files))
        for name, *files in zip(names, signals, backgrounds, strict=True)
    ]
    write_report(pairs, Path(output))
    for pair in pairs:
        for warning in pair.warnings():
            logging.getLogger("bbwwmem").warning("%s", warning)
        click.echo(pair.label)
        for cells in (TABLE_HEADER, *table_rows(pair)):
            click.echo("".join(f"{cell:>22}" for cell in cells))
    click.echo(f"Figures: {Path(output, 'index.html')}", err=True)
