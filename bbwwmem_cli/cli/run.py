"""`bbwwmem run` selects events, scores them and writes the result."""

import contextlib
import gc
import logging
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

import click

from . import options, printing

if TYPE_CHECKING:
    from ..config.schema import Config
    from ..job.executors.progress import Progress


@contextlib.contextmanager
def _quick_start() -> Iterator[None]:
    """Saves a second a job. Only the command may do this: a Python caller's process is not ours."""
    gc.disable()  # the imports make a million objects that never die
    from ..simd.numba_internals import skip_extensions

    skip_extensions()  # other packages' numba extensions, none of which we use
    yield
    gc.freeze()
    gc.set_threshold(50_000)
    gc.enable()


@click.command("run")
@options.inputs
@options.results
@options.configured
@options.scoring_flags
@click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="Cores to use. Default: the batch slot's allowance, else all.",
)
@click.option("--shard", metavar="I/N", help="Take share I (from 0) of N equal shares of all the entries.")
@click.option("--entries", metavar="A:B", help="Take entries A up to, not including, B, counted across the inputs.")
@click.option("--skip-existing", is_flag=True, help="Do nothing if the output is there, complete and up to date.")
@options.skip_bad_files
@click.option("--scheduler", metavar="ADDRESS", help="Integrate on this dask.distributed cluster.")
@click.option("--workers-read", is_flag=True, help="Let the cluster's workers read the inputs themselves.")
@click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors.")
def command(
    inputs: tuple[str, ...],
    output: str,
    config: "Config",
    jobs: int | None,
    shard: str | None,
    entries: str | None,
    skip_existing: bool,
    skip_bad_files: bool,
    scheduler: str | None,
    workers_read: bool,
    quiet: bool,
) -> None:
    """Select events and give each its w0, w1 and P.

    INPUTS are Delphes, NanoAOD or other ntuples, LHE files, or CSV or Parquet tables: as paths, globs,
    folders, @list.txt, root:// or https:// URLs, or - for CSV on standard input.

    \b
      bbwwmem run hh.root -o hh.parquet
      bbwwmem run 'ttbar/*.root' -c delphes-cms --shard 3/100 -o part3.root
      cat events.csv | bbwwmem run - -o - | head
    """
    with _quick_start():
        from ..io.files.expansion import expand
        from ..job.planning.plan import parse_range, parse_shard
        from ..job.running import Options, run_job

    progress: Progress = None
    if not quiet:
        progress = "bar" if sys.stderr.isatty() else "lines"
    job_options = Options(
        jobs=jobs,
        shard=None if shard is None else parse_shard(shard),
        entries=None if entries is None else parse_range(entries),
        skip_existing=skip_existing,
        skip_bad_files=skip_bad_files,
        scheduler=scheduler,
        workers_read=workers_read,
        progress=progress,
    )
    log = logging.getLogger("bbwwmem")
    if quiet:
        log.setLevel(logging.WARNING)
    outcome = run_job(expand(inputs), output, config, job_options)
    if outcome.seconds is None:
        log.info("%s is complete and up to date; skipped", output)
        return
    *_, selected = outcome.metadata["cut_flow"].values()
    speed = f"{selected:,} events in {outcome.seconds:.2f} s: {selected / outcome.seconds:,.0f} events/s"
    for line in [*printing.totals(outcome.metadata), *outcome.notes, speed]:
        log.info("%s", line)
