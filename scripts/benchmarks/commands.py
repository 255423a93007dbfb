"""Measures where a job's time goes, and how its time and memory grow."""

import json
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from inputs import EXAMPLES

from bbwwmem_cli.channels.densities import prepare
from bbwwmem_cli.channels.dilepton.selection import select
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.io.files.expansion import expand
from bbwwmem_cli.io.readers.opening import open_source
from bbwwmem_cli.io.results.arrow import as_batch
from bbwwmem_cli.io.results.writers import open_writer
from bbwwmem_cli.job.scoring.columns import output_schema
from bbwwmem_cli.job.scoring.pipeline import score_chunk

from .processes import COPY, CORES, command, mixture, start


def stages(folder: Path) -> None:
    """Print the share of a job's time that each of its stages takes."""
    config = load()
    clock = time.perf_counter
    path = mixture(folder, 150)
    prepare(config, compiles=True)
    times = [clock()]
    with open_source(expand([path])[0], config) as source:
        chunks = list(source.chunks())
    times.append(clock())
    entries = sum(select(chunk.content, chunk.format, config).cut_flow["entries"] for chunk in chunks)
    times.append(clock())
    scored = [score_chunk(chunk, config) for chunk in chunks]
    times.append(clock())
    schema = output_schema(config, {})
    with open_writer(str(folder / "out.parquet"), schema) as writer:
        for scored_chunk in scored:
            writer.write(as_batch(scored_chunk.source, scored_chunk.columns, schema))
        writer.finish({})
    reading, selecting, scoring, writing = np.diff([*times, clock()])
    parts = {"reading": reading, "selecting": selecting, "integrating": scoring - selecting, "writing": writing}
    total = sum(parts.values())
    print(", ".join(f"{name} {seconds / total:.0%}" for name, seconds in parts.items()))
    print(f"Reading and selecting alone: {entries / (reading + selecting):,.0f} entries/s")


def scaling(folder: Path) -> None:
    """Print the speed and the memory of `run` for several numbers of events and of cores."""
    output = ["-o", folder / "out.parquet"]
    start_up = command("run", EXAMPLES[0], *output, best_of=3)[0]
    for copies, cores, flags in ((150, 1, []), (1500, 1, []), (1500, 2, []), (60, 2, ["-cfull"])):
        seconds, megabytes = command("run", mixture(folder, copies), *output, *flags, cores=cores, best_of=1)
        rate = copies * COPY / (seconds - start_up)
        print(f"| {copies * COPY:,} events | {cores} cores | {' '.join(flags)} | {rate:,.0f}/s | {megabytes:.0f} MB |")


def _write_long_result(short: Path, path: Path, copies: int) -> None:
    """Write the result of a job on so many copies of the input, with the scores moved so that none is repeated."""
    table = pq.read_table(short)
    rng = np.random.default_rng(0)
    metadata = json.loads(table.schema.metadata[b"bbwwmem"])
    for record in (metadata, *metadata["inputs"], metadata["cut_flow"], metadata["statuses"]):
        record.update({key: value * copies for key, value in record.items() if isinstance(value, int | float)})
    metadata["format_version"] //= copies  # the one number that is not a sum
    for sums in metadata["reweighted"].values():
        sums["sum_weights"] *= copies
        sums["nominal_sum_weights"] *= copies
    block = pa.concat_tables([table] * 100).replace_schema_metadata({"bbwwmem": json.dumps(metadata)})
    with pq.ParquetWriter(path, block.schema) as writer:
        for index in range(copies // 100):
            changes = {
                "entry": np.arange(index * len(block), (index + 1) * len(block)),
                "log_ratio": block["log_ratio"].to_numpy() + rng.normal(0, 3, len(block)),
                "m_bb": block["m_bb"].to_numpy() + rng.normal(0, 1, len(block)),
            }
            columns = {name: block[name] for name in block.column_names}
            writer.write_table(pa.table(columns | changes, block.schema))


def limit(folder: Path) -> None:
    """Print the time and the memory of `limit` on long results, without and with a scan."""
    settings = ["--set", "signal.kappa_lambda_scan=[0, 5]", "--set", "output.reweight=true"]
    for copies, scan_settings in ((1500, {}), (1500, {"scan": "kappa_lambda"}), (15_000, {})):
        for name, example in zip(("hh", "tt"), EXAMPLES, strict=True):
            command("run", example, "-o", folder / "short.parquet", *(settings if scan_settings else []))
            _write_long_result(folder / "short.parquet", folder / f"{name}.parquet", copies)
        samples = {
            "hh": {"files": "hh.parquet", "cross_section": 0.047, "signal": True},
            "ttbar": {"files": "tt.parquet", "cross_section": 4500, "uncertainty": 0.05},
        }
        (folder / "analysis.yaml").write_text(json.dumps({"luminosity": 3000, "samples": samples} | scan_settings))
        seconds, megabytes = command("limit", folder / "analysis.yaml", "-o", folder / "limit")
        scan_note = ", 50 values of κ_λ" if scan_settings else ""
        print(f"{copies * COPY:,} rows{scan_note}: {seconds:.0f} s and {megabytes:.0f} MB")


def _bytes_read() -> int:
    """Return the number of bytes that this process has read so far."""
    return int(Path("/proc/self/io").read_text().split()[1])


def full_record(path: str) -> None:
    """Print the share of a Delphes file's bytes that is read."""
    with open_source(expand([path])[0], load()) as source:
        before = _bytes_read()
        entries = sum(map(len, source.chunks()))
        read = _bytes_read() - before
    print(f"\n{Path(path).name}: {entries} entries take {read / Path(path).stat().st_size:.2%} of its bytes")


def ten_million(folder: Path) -> None:
    """Print the time to score ten million events in ten shards, and to merge them."""
    inputs = [mixture(folder, 1500)] * 10
    started = time.perf_counter()
    for first in range(0, 10, 2):
        jobs = []
        # On a machine with one core, both shards get that core.
        for shard, core in zip((first, first + 1), CORES * 2, strict=False):
            arguments = ["run", *inputs, "--shard", f"{shard}/10", "-o", folder / f"part{shard}.parquet"]
            jobs.append(start(arguments, [core]))
        for job in jobs:
            job.communicate()
    scoring = time.perf_counter() - started
    merging, megabytes = command("merge", folder / "part?.parquet", "-o", folder / "all.parquet")
    size = (folder / "all.parquet").stat().st_size / 1e6
    print(f"{15000 * COPY:,} events in 10 shards, two at a time: {scoring:.0f} s; ", end="")
    print(f"merged in {merging:.0f} s and {megabytes:.0f} MB to {size:.0f} MB of Parquet")
