"""`bbwwmem merge` joins the parts of a sharded job."""

import logging

import click

from . import options, printing


@click.command("merge")
@click.argument("parts", nargs=-1, required=True)
@options.results
def command(parts: tuple[str, ...], output: str) -> None:
    """Join the parts of a sharded job.

    The result is what one job would have written. PARTS are Parquet or ROOT results, in any order: as paths,
    globs, folders or @list.txt. Missing, repeated, truncated or differently configured parts are refused.

    \b
      bbwwmem merge parts/ -o all.parquet
    """
    from ..batch.merging import merge
    from ..io.files.expansion import expand
    from ..io.results.reading import RESULT_SUFFIXES

    metadata = merge(expand(parts, RESULT_SUFFIXES), output)
    for line in printing.totals(metadata):
        logging.getLogger("bbwwmem").info("%s", line)
