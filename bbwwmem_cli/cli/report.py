import logging
from pathlib import Path
from typing import Any

import click

from .printing import one_line

_JOIN = "\0"  # no argument can hold it
_TAKE_MANY = ("--signal", "--background")


class _Command(click.Command):
    def parse_args(self, context: click.Context, arguments: list[str]) -> Any:
        """The shell turns an unquoted glob into several words, which all belong to the flag before them."""
        joined: list[str] = []
        for word in arguments:
            follows_files = joined[-2:-1] and joined[-2] in _TAKE_MANY and joined[-1] not in _TAKE_MANY
            if follows_files and not word.startswith("-") and not word.lower().endswith((".yaml", ".yml")):
                joined[-1] += _JOIN + word
            else:
                joined.append(word)
        return super().parse_args(context, joined)


@click.command("report", cls=_Command)
@click.argument("analyses", nargs=-1, metavar="[ANALYSIS]...")
@click.option("--signal", "signals", multiple=True, metavar="FILES", help="Results for HH events.")
@click.option("--background", "backgrounds", multiple=True, metavar="FILES", help="Results for background events.")
@click.option("--score", metavar="COLUMN", help="Rank events by this. Default: the analysis file's, or log_ratio.")
@click.option("--label", "labels", multiple=True, metavar="TEXT", help="The name of a pair. Default: its file's.")
@click.option(
    "-o", "--output", required=True, metavar="DIR", help="The folder for figures, index.html and summary.json."
)
def command(
    analyses: tuple[str, ...],
    signals: tuple[str, ...],
    backgrounds: tuple[str, ...],
    score: str | None,
    labels: tuple[str, ...],
    output: str,
) -> None:
    """Draw the ROC curve and the distributions.

    It also prints the background rate at six signal efficiencies. Give an ANALYSIS file, as for `limit`, so
    that each sample is weighted by its cross section; or give --signal and --background. Repeat either form
    to overlay several models. FILES may be paths, globs, a folder or @list.txt.

    \b
      bbwwmem report analysis.yaml -o report
      bbwwmem report -o report \\
        --label default --signal hh.parquet       --background tt.parquet \\
        --label tuned   --signal hh_tuned.parquet --background tt_tuned.parquet
    """
    from ..analysis.drawing.canvas import require_libraries
    from ..analysis.drawing.page import text_table
    from ..analysis.report.samples import Pair, read_pair, read_sample, table_rows
    from ..analysis.settings import read_analysis
    from ..errors import InputError
    from ..io.files.expansion import expand
    from ..io.results.reading import RESULT_SUFFIXES

    firsts = [*analyses, *(files.partition(_JOIN)[0] for files in signals)]
    if len(signals) != len(backgrounds) or len(labels) not in (0, len(firsts)):
        given = f"{len(signals)} --signal, {len(backgrounds)} --background and {len(labels)} --label"
        raise InputError(
            f"{given} do not make pairs; give as many of each, and list several backgrounds in an analysis file"
        )
    if not firsts:
        raise InputError("nothing to report on; give an analysis file, or --signal and --background")
    require_libraries("report")
    from ..analysis.report.folder import write_report

    stems = [Path(name).stem for name in firsts]
    names = list(map(one_line, labels or (stems if len(set(stems)) == len(stems) else firsts)))
    pairs = [read_pair(label, read_analysis(name), score) for label, name in zip(names, analyses, strict=False)]
    for label, *sides in zip(names[len(analyses) :], signals, backgrounds, strict=True):
        found = (expand(files.split(_JOIN), RESULT_SUFFIXES) for files in sides)
        signal, background = (
            read_sample(one, score or "log_ratio", role)
            for one, role in zip(found, ("signal", "background"), strict=True)
        )
        pairs.append(Pair(label, signal, background))
    write_report(pairs, Path(output))
    for pair in pairs:
        for warning in pair.warnings():
            logging.getLogger("bbwwmem").warning("%s", warning)
        click.echo("\n".join([pair.label, *(f"  {one_line(line)}" for line in text_table(table_rows(pair)))]))
    click.echo(f"Figures: {Path(output, 'index.html')}", err=True)
