"""`bbwwmem report` draws the ROC curve and the distributions."""

import logging
from pathlib import Path
from typing import Any

import click

from .printing import one_line

_JOIN = "\0"  # no argument can hold it
_TAKE_MANY = ("--signal", "--background")


class _Command(click.Command):
    """A command whose --signal and --background each take several files, joined by _JOIN."""

    def parse_args(self, context: click.Context, arguments: list[str]) -> Any:
        """Join the words that the shell makes of an unquoted glob, which all belong to the flag before them."""
        joined: list[str] = []
        for word in arguments:
            follows_files = len(joined) >= 2 and joined[-2] in _TAKE_MANY and joined[-1] not in _TAKE_MANY
            is_flag = word.startswith("-")
            is_analysis = word.lower().endswith((".yaml", ".yml"))
            if follows_files and not is_flag and not is_analysis:
                joined[-1] += _JOIN + word
            else:
                joined.append(word)
        return super().parse_args(context, joined)


def _default_labels(file_names: list[str]) -> list[str]:
    """Return the files' stems, or their whole names if the stems do not tell them apart."""
    stems = [Path(name).stem for name in file_names]
    return stems if len(set(stems)) == len(stems) else file_names


@click.command("report", cls=_Command)
@click.argument("analyses", nargs=-1, metavar="[ANALYSIS]...")
@click.option("--signal", "signals", multiple=True, metavar="FILES", help="Results for HH events.")
@click.option("--background", "backgrounds", multiple=True, metavar="FILES", help="Results for background events.")
@click.option("--score", metavar="COLUMN", help="Rank events by this. Default: the analysis file's, or log_ratio.")
@click.option("--label", "labels", multiple=True, metavar="TEXT", help="The name of a pair. Default: its file's.")
@click.option("--column", "columns", multiple=True, metavar="COLUMN", help="Draw the data in this column.")
@click.option("--unblind", is_flag=True, help="Show the data in the bins where the signal matters too.")
@click.option(
    "-o", "--output", required=True, metavar="DIR", help="The folder for figures, index.html and summary.json."
)
def command(
    analyses: tuple[str, ...],
    signals: tuple[str, ...],
    backgrounds: tuple[str, ...],
    score: str | None,
    labels: tuple[str, ...],
    columns: tuple[str, ...],
    unblind: bool,
    output: str,
) -> None:
    """Draw the ROC curve and the distributions.

    It also prints the background rate at six signal efficiencies. Give an ANALYSIS file, as for `limit`, so
    that each sample is weighted by its cross section; or give --signal and --background. Repeat either form
    to overlay several models. FILES may be paths, globs, a folder or @list.txt. If an analysis has data, they are
    drawn over the prediction, before and after the fit.

    \b
      bbwwmem report analysis.yaml -o report
      bbwwmem report -o report \\
        --label default --signal hh.parquet       --background tt.parquet \\
        --label tuned   --signal hh_tuned.parquet --background tt_tuned.parquet
    """
    from ..analysis.drawing.canvas import require_libraries
    from ..analysis.drawing.page import text_table
    from ..analysis.report.samples import Pair, read_pair, read_sample, table_rows
    from ..analysis.results.data import OpenData
    from ..analysis.settings import read_analysis
    from ..errors import InputError
    from ..io.files.expansion import expand
    from ..io.results.reading import RESULT_SUFFIXES

    first_signal_files = [files.partition(_JOIN)[0] for files in signals]
    first_files = [*analyses, *first_signal_files]  # one for each pair
    if len(signals) != len(backgrounds) or len(labels) not in (0, len(first_files)):
        given = f"{len(signals)} --signal, {len(backgrounds)} --background and {len(labels)} --label"
        raise InputError(
            f"{given} do not make pairs; give as many of each, and list several backgrounds in an analysis file"
        )
    if not first_files:
        raise InputError("nothing to report on; give an analysis file, or --signal and --background")
    require_libraries("report")
    from ..analysis.report.data_columns import read_data_columns
    from ..analysis.report.folder import write_report

    pair_labels = [one_line(label) for label in labels or _default_labels(first_files)]
    analysis_labels = pair_labels[: len(analyses)]
    flag_labels = pair_labels[len(analyses) :]
    settings = [read_analysis(name) for name in analyses]
    if (columns or unblind) and not any(analysis.data for analysis in settings):
        raise InputError("--column and --unblind need data; give an analysis file that has `data: {files: …}`")
    pairs = []
    data = []
    drawn_columns = columns or ((score,) if score else ())
    for label, analysis in zip(analysis_labels, settings, strict=True):
        pairs.append(read_pair(label, analysis, score))
        if analysis.data:
            data.append((label, read_data_columns(analysis, OpenData(analysis.data), drawn_columns, unblind)))
    column = score or "log_ratio"
    for label, signal_files, background_files in zip(flag_labels, signals, backgrounds, strict=True):
        signal = read_sample(expand(signal_files.split(_JOIN), RESULT_SUFFIXES), column, "signal")
        background = read_sample(expand(background_files.split(_JOIN), RESULT_SUFFIXES), column, "background")
        pairs.append(Pair(label, signal, background))
    write_report(pairs, Path(output), data)
    for _, events in data:
        for warning in events.comparison.warnings:
            logging.getLogger("bbwwmem").warning("%s", warning)
    for pair in pairs:
        for warning in pair.warnings():
            logging.getLogger("bbwwmem").warning("%s", warning)
        table = [f"  {one_line(line)}" for line in text_table(table_rows(pair))]
        click.echo("\n".join([pair.label, *table]))
    click.echo(f"Figures: {Path(output, 'index.html')}", err=True)
