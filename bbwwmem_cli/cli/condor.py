"""`bbwwmem condor` writes the files for an HTCondor job array."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING

import click

from . import options

if TYPE_CHECKING:
    from ..config.schema import Config


@click.command("condor")
@options.inputs
@click.option("--shards", required=True, type=click.IntRange(1, 1_000_000), metavar="N", help="The number of jobs.")
@click.option(
    "--dir", "folder", required=True, metavar="DIR", help="A new folder for the submit files and the results."
)
@options.configured
@options.scoring_flags
@options.skip_bad_files
@click.option("--format", "suffix", type=click.Choice(["parquet", "root"]), default="parquet", help="Of the results.")
@click.option("--transfer", is_flag=True, help="Use HTCondor's file transfer, where there is no shared file system.")
@click.option("--container", metavar="IMAGE", help="Run in this image, which must have bbwwmem on its PATH.")
@click.option("--cpus", type=click.IntRange(1, 1024), default=1, metavar="N", help="Cores a job. Default: 1.")
@click.option(
    "--run-time",
    "minutes",
    type=click.IntRange(1, 1_000_000),
    metavar="MINUTES",
    help="To ask for each job. Default: a generous guess, at least 60.",
)
@click.option(
    "--submit-line", "lines", multiple=True, metavar="'KEY = VALUE'", help="Add a line to the submit files. Repeatable."
)
def command(
    inputs: tuple[str, ...],
    shards: int,
    folder: str,
    config: "Config",
    skip_bad_files: bool,
    suffix: str,
    transfer: bool,
    container: str | None,
    cpus: int,
    minutes: int | None,
    lines: tuple[str, ...],
) -> None:
    """Write the files for an HTCondor job array.

    Its DAG has a node for each shard, and ends in the merge. Nothing is submitted.

    \b
      bbwwmem condor @ttbar.txt --shards 200 --dir ttbar_job -c delphes-cms
      cd ttbar_job && condor_submit_dag bbwwmem.dag
    """
    from ..batch.condor import write_job
    from ..batch.submit_files import DAG_NAME, Site
    from ..io.files.expansion import expand

    site = Site(transfers=transfer, container=container, cpus=cpus, minutes=minutes, lines=lines)
    result_path = write_job(expand(inputs), config, shards, Path(folder), suffix, skip_bad_files, site)
    click.echo(f"cd {shlex.quote(folder)} && condor_submit_dag {DAG_NAME}")
    click.echo(f"Submit with the line above. The result will be {result_path}", err=True)
