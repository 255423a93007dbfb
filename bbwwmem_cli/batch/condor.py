"""An HTCondor job array and its DAG.

No name that a user chose enters a submit file, bar the container image, the grid proxy and their own submit lines:
inputs are listed in a JSON manifest, and transferred through links with generated names.
"""

import dataclasses
import logging
import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

from ..config.certified import certified_blocks
from ..config.loading import as_data, variants
from ..config.schema import Config
from ..config.yaml_text import dump
from ..errors import InputError, from_os_error
from ..io.files.atomic import scratch_folder
from ..io.files.locations import Location, manifest_text
from ..io.files.servers import grid_proxy
from ..io.readers.opening import is_pipe, open_source
from ..io.results.metadata import shard_edges
from ..job.checks.findings import warn
from ..job.checks.sources import examine
from ..job.executors.cores import default_jobs
from ..job.planning.effort import prepare, seconds_an_entry
from ..job.planning.plan import Plan, Share, make_plan, pieces_between
from ..job.scoring.columns import output_schema
from ..physics.pdf_grid import BUNDLED, find_member, member_number
from . import submit_files
from .submit_files import CACHE, DAG_NAME, DAG_SETTINGS, LAUNCHER, Node, Site, description

_CHECKED_FILES = 5  # the first inputs, which are opened and examined before anything is written
_CERTIFIED = "certified.json"
_GRID_SCHEMES = ("root://", "roots://", "davs://")  # those that may need a proxy
_LONGEST_DRAFT_STEM = 100  # characters, so that the draft folder's name stays within the file system's limit

_RUN_TIME_MARGIN = 10  # over the estimate, since slots and networks differ
_LEAST_RUN_SECONDS = 3600
_READING_SECONDS_AN_ENTRY = 1e-4
_MERGED_BYTES_A_SECOND = 2e7
_BYTES_A_VALUE = 8

_log = logging.getLogger("bbwwmem")


@dataclasses.dataclass(frozen=True)
class _Contents:
    """What goes into a job's folder. Each key is a path inside that folder."""

    texts: dict[str, str]
    links: dict[str, Path]  # with their targets
    copies: dict[str, Path]  # with their originals


def _run_time(estimated_seconds: float) -> int:
    """Return the seconds to ask for, which are well above the estimate."""
    return int(max(_RUN_TIME_MARGIN * estimated_seconds, _LEAST_RUN_SECONDS))


def _with_portable_pdfs(config: Config, site: Site) -> tuple[dict[str, Any], dict[str, Path]]:
    """Return the configuration with PDF sets named so that a worker finds them, and the files to copy for transfer."""
    data = as_data(config)
    sections = [(data, config)]
    for variation, varied_config in variants(config).items():
        sections.append((data["variations"][variation], varied_config))

    copies: dict[str, Path] = {}
    set_numbers: dict[Path, int] = {}  # two sets in different places may have the same name
    for section, section_config in sections:
        member = find_member(section_config.pdf.set, section_config.pdf.member)
        set_folder = member.parent
        if set_folder.parent == BUNDLED:
            portable_name = Path(set_folder.name)
        elif site.transfers:
            number = set_numbers.setdefault(set_folder, len(set_numbers))
            portable_name = Path("pdf", str(number), set_folder.name)
            for file in (member, *set_folder.glob("*.info")):
                copies[str(portable_name / file.name)] = file
        else:
            portable_name = set_folder
        if section is data or "pdf" in section:
            section["pdf"] = {"set": str(portable_name), "member": member_number(member)}
    return data, copies


def _staged_inputs(plan: Plan, site: Site) -> tuple[list[Location], dict[str, Path]]:
    """Return the inputs as a worker will name them, and the links through which local ones are transferred."""
    staged = []
    links = {}
    for index, file in enumerate(plan.files):
        if file.is_remote:
            path = file.path
        elif site.transfers:
            path = f"input_{index}"
            links[f"inputs/{path}"] = Path(file.path).absolute()
        else:
            path = str(Path(file.path).absolute())
        staged.append(dataclasses.replace(file, path=path))
    return staged, links


def _links_of_shards(staged: list[Location], links: dict[str, Path], entries: int, shards: int) -> list[list[str]]:
    """Return for each shard the links to the inputs that it reads."""
    links_of_shards = []
    for shard in range(shards):
        start, stop = shard_edges(0, entries, shard, shards)
        names = [f"inputs/{piece.location.path}" for piece in pieces_between(staged, start, stop)]
        links_of_shards.append([name for name in names if name in links])
    return links_of_shards


def _merging_node(part_names: list[str], suffix: str, result_bytes: int) -> Node:
    """Return the job that joins the parts."""
    return Node(
        name="merge",
        arguments=f"merge @parts.txt -o merged.{suffix}",
        cpus=1,
        seconds=_run_time(result_bytes / _MERGED_BYTES_A_SECOND),
        files=",".join(["parts.txt", *part_names]),
        disk_bytes=2 * result_bytes,  # the parts, and the merged file
    )


def _scoring_arguments(shards: int, suffix: str, skip_bad_files: bool, site: Site) -> str:
    """Return the command line of a shard's job. HTCondor fills in $(shard)."""
    output = f"part_$(shard).{suffix}"
    arguments = f"run @inputs.json -c config.yaml --shard $(shard)/{shards} -j {site.cpus} -o {output} --skip-existing"
    if skip_bad_files:
        arguments += " --skip-bad-files"
    return arguments


def _job_contents(
    plan: Plan, config: Config, shards: int, folder: Path, suffix: str, skip_bad_files: bool, site: Site
) -> _Contents:
    """Return all that goes into the job's folder, and write nothing."""
    staged, links = _staged_inputs(plan, site)
    settings, copies = _with_portable_pdfs(config, site)
    entries = sum(file.summary.entries or 0 for file in staged if file.summary)

    shared_files = ["pdf"] if copies else []
    good_runs = {}
    if blocks := certified_blocks(config):
        # With a copy of its own, every shard cuts alike, wherever it runs and whatever happens to the original.
        good_runs[_CERTIFIED] = blocks.text()
        settings["selection"]["certified"] = _CERTIFIED
        shared_files.append(_CERTIFIED)
    files_of_shards = []
    most_input_bytes = 0
    for link_names in _links_of_shards(staged, links, entries, shards):
        input_bytes = sum(links[name].stat().st_size for name in link_names)
        most_input_bytes = max(most_input_bytes, input_bytes)
        files_of_shards.append(",".join(["config.yaml", "inputs.json", *link_names, *shared_files]))

    result_bytes = _BYTES_A_VALUE * len(output_schema(config, {})) * entries
    entry_seconds = seconds_an_entry(config) / site.cpus + _READING_SECONDS_AN_ENTRY
    reads_from_grid = any(file.path.startswith(_GRID_SCHEMES) for file in staged)
    scoring = Node(
        name="run_$(shard)",
        arguments=_scoring_arguments(shards, suffix, skip_bad_files, site),
        cpus=site.cpus,
        seconds=_run_time(entry_seconds * entries / shards),
        files="$(files)",
        disk_bytes=most_input_bytes + result_bytes // shards,
        proxy=grid_proxy() if reads_from_grid else None,
    )
    part_names = [f"part_{shard}.{suffix}" for shard in range(shards)]
    merging = _merging_node(part_names, suffix, result_bytes)

    texts = {
        "config.yaml": dump(settings),
        "inputs.json": manifest_text(staged, plan.skipped),
        "shards.txt": "".join(f"{shard} {files}\n" for shard, files in enumerate(files_of_shards)),
        "parts.txt": "\n".join(part_names) + "\n",
        LAUNCHER: submit_files.launcher(site, folder),
        "shard.sub": description(scoring, site),
        "run.sub": description(scoring, site, "queue shard, files from shards.txt"),
        "merge.sub": description(merging, site),
        DAG_SETTINGS: submit_files.dag_settings(),
        DAG_NAME: submit_files.dag(files_of_shards),
    }
    return _Contents(texts | good_runs, links, copies)


def _write_contents(contents: _Contents, folder: Path) -> None:
    """Make a new folder with these contents, and with empty folders for the logs and the compiled code."""
    for name in ("logs", CACHE):
        (folder / name).mkdir(parents=True)
    for name, text in contents.texts.items():
        (folder / name).write_text(text, encoding="utf-8", errors="surrogateescape")
    (folder / LAUNCHER).chmod(0o755)
    (folder / "inputs.json").chmod(0o600)  # a URL may hold a token
    for name, target in contents.links.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).symlink_to(target)
    for name, original in contents.copies.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(original, folder / name)


def _move_contents(draft: Path, final: Path) -> None:
    """Move everything from one folder to another. The DAG goes last, so a folder that has it is complete."""
    final.mkdir(exist_ok=True)
    for entry in sorted(draft.iterdir(), key=lambda entry: entry.name == DAG_NAME):
        entry.rename(final / entry.name)


def _check(plan: Plan, config: Config, shards: int) -> None:
    """Raise the errors and log the warnings that would otherwise show only in the logs of a thousand jobs."""
    output_schema(config, plan.extra_columns)
    prepare(config, compiles=False)
    for skipped in plan.skipped:
        _log.warning("left out %s: %s", skipped["source"], skipped["reason"])
    for file in plan.files[:_CHECKED_FILES]:
        with open_source(file, config) as source:
            warn(examine(source, config).warnings)
    if shards > (plan.entries or 0):
        _log.warning("%d jobs for %d entries leaves some with nothing to do; lower --shards", shards, plan.entries)


def write_job(
    locations: list[Location],
    config: Config,
    shards: int,
    folder: Path,
    suffix: str,
    skip_bad_files: bool,
    site: Site,
) -> Path:
    """Write the folder of an HTCondor job, and return the path that its merged result will have."""
    if any(map(is_pipe, locations)):
        raise InputError("a batch job cannot read a pipe; name a file")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is not an empty folder; choose a new --dir")
    with scratch_folder() as downloads:
        plan = make_plan(locations, config, Share(shard=(0, 1)), skip_bad_files, {}, downloads, default_jobs())
        _check(plan, config, shards)
    final = folder.resolve()
    if not site.transfers and final.is_relative_to(Path(tempfile.gettempdir()).resolve()):
        _log.warning("workers seldom share %s; choose another --dir, or use --transfer", tempfile.gettempdir())
    contents = _job_contents(plan, config, shards, final, suffix, skip_bad_files, site)
    draft = final.with_name(f".{final.name[:_LONGEST_DRAFT_STEM]}.{os.getpid()}.tmp")
    try:
        _write_contents(contents, draft)
        _move_contents(draft, final)
    except OSError as error:
        raise from_os_error(error, f"cannot write {folder}") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return folder / f"merged.{suffix}"
