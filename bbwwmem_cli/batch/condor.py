"""An HTCondor job array and its DAG.

No name that a user chose enters a submit file, bar the container image, the grid proxy and their own submit lines:
inputs are listed in a JSON manifest, and transferred through links with names of ours.
"""

import dataclasses
import logging
import os
import shutil
import tempfile
from pathlib import Path

from ..config.loading import as_data, variants
from ..config.schema import Config
from ..config.yaml_text import dump
from ..errors import InputError, from_os_error
from ..io.files.atomic import scratch_folder
from ..io.files.locations import Location, manifest_text
from ..io.files.servers import grid_proxy
from ..io.readers.opening import is_pipe, open_source
from ..io.results.metadata import shard_edges
from ..job.checks import sources as checks
from ..job.planning.effort import prepare, seconds_an_entry
from ..job.planning.plan import Plan, make_plan, pieces_between
from ..job.scoring.columns import output_schema
from ..physics.pdf_grid import BUNDLED, find_member, member_number
from . import submit_files
from .submit_files import CACHE, DAG_NAME, DAG_SETTINGS, LAUNCHER, Node, Site, description

_CHECKED_FILES = 5

_log = logging.getLogger("bbwwmem")


def _run_time(seconds: float) -> int:
    """To ask for: ten times the guess, since slots and networks differ, and at least an hour."""
    return int(max(10 * seconds, 3600))


def _with_portable_pdfs(config: Config, site: Site) -> tuple[dict[str, object], dict[str, Path]]:
    """The configuration with PDF sets named so that a worker finds them, and the files to copy for transfer."""
    data = as_data(config)
    copies = dict[str, Path]()
    numbers = dict[Path, int]()
    sections = [(data, config), *((data["variations"][name], one) for name, one in variants(config).items())]
    for section, one in sections:
        member = find_member(one.pdf.set, one.pdf.member)
        name = folder = member.parent
        if folder.parent == BUNDLED:
            name = Path(folder.name)
        elif site.transfers:
            name = Path("pdf", str(numbers.setdefault(folder, len(numbers))), folder.name)
            copies |= {str(name / file.name): file for file in (member, *folder.glob("*.info"))}
        if section is data or "pdf" in section:
            section["pdf"] = {"set": str(name), "member": member_number(member)}
    return data, copies


def _job_files(
    plan: Plan, config: Config, shards: int, folder: Path, suffix: str, skips: bool, site: Site
) -> tuple[dict[str, str], dict[str, Path], dict[str, Path]]:
    """The text of each file, the target of each link, and the original of each copy."""
    links: dict[str, Path] = {}
    staged = []
    for index, file in enumerate(plan.files):
        path = file.path if file.is_remote else str(Path(file.path).absolute())
        if site.transfers and not file.is_remote:
            links[f"inputs/input_{index}"] = Path(path)
            path = f"input_{index}"
        staged.append(dataclasses.replace(file, path=path))
    settings, copies = _with_portable_pdfs(config, site)
    total = sum(file.summary.entries or 0 for file in staged if file.summary)
    rows = []
    largest = 0
    for shard in range(shards):
        pieces = pieces_between(staged, *shard_edges(0, total, shard, shards))
        own = [name for piece in pieces if (name := f"inputs/{piece.location.path}") in links]
        largest = max(largest, sum(links[name].stat().st_size for name in own))
        rows.append(",".join(["config.yaml", "inputs.json", *own, *(["pdf"] if copies else [])]))
    result_bytes = 8 * len(output_schema(config, {})) * total
    part = f"part_$(shard).{suffix}"
    parts = [f"part_{shard}.{suffix}" for shard in range(shards)]
    run = f"run @inputs.json -c config.yaml --shard $(shard)/{shards} -j {site.cpus} -o {part} --skip-existing"
    run += " --skip-bad-files" if skips else ""
    merged = f"merged.{suffix}"
    seconds = (seconds_an_entry(config) / site.cpus + 1e-4) * total / shards
    proxy = grid_proxy() if any(file.path.startswith(("root://", "roots://", "davs://")) for file in staged) else None
    scoring = Node(
        "run_$(shard)", run, site.cpus, _run_time(seconds), "$(files)", largest + result_bytes // shards, proxy
    )
    sent = ",".join(["parts.txt", *parts])
    merging = Node("merge", f"merge @parts.txt -o {merged}", 1, _run_time(result_bytes / 2e7), sent, 2 * result_bytes)
    texts = {
        "config.yaml": dump(settings),
        "inputs.json": manifest_text(staged, plan.skipped),
        "shards.txt": "".join(f"{shard} {files}\n" for shard, files in enumerate(rows)),
        "parts.txt": "\n".join(parts) + "\n",
        LAUNCHER: submit_files.launcher(site, folder),
        "shard.sub": description(scoring, site),
        "run.sub": description(scoring, site, "queue shard, files from shards.txt"),
        "merge.sub": description(merging, site),
        DAG_SETTINGS: submit_files.dag_settings(),
        DAG_NAME: submit_files.dag(rows),
    }
    return texts, links, copies


def _check(plan: Plan, config: Config, shards: int) -> None:
    """Better now than in the logs of a thousand jobs."""
    output_schema(config, plan.extra_columns)
    prepare(config, compiles=False)
    for skipped in plan.skipped:
        _log.warning("left out %s: %s", skipped["source"], skipped["reason"])
    for file in plan.files[:_CHECKED_FILES]:
        with open_source(file, config) as source:
            checks.warn(checks.examine(source, config).warnings)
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
    """Returns where the merged result will be."""
    if any(map(is_pipe, locations)):
        raise InputError("a batch job cannot read a pipe; name a file")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is not an empty folder; choose a new --dir")
    with scratch_folder() as downloads:
        plan = make_plan(locations, config, (0, 1), None, skip_bad_files, {}, downloads)
        _check(plan, config, shards)
    if not site.transfers and folder.resolve().is_relative_to(Path(tempfile.gettempdir()).resolve()):
        _log.warning("workers seldom share %s; choose another --dir, or use --transfer", tempfile.gettempdir())
    final = folder.resolve()
    texts, links, copies = _job_files(plan, config, shards, final, suffix, skip_bad_files, site)
    draft = final.with_name(f".{final.name[:100]}.{os.getpid()}.tmp")
    try:
        for name in ("logs", CACHE):
            (draft / name).mkdir(parents=True)
        for name, text in texts.items():
            (draft / name).write_text(text, encoding="utf-8", errors="surrogateescape")
        (draft / LAUNCHER).chmod(0o755)
        (draft / "inputs.json").chmod(0o600)  # a URL may hold a token
        for place, files in ((os.symlink, links), (shutil.copyfile, copies)):
            for name, target in files.items():
                (draft / name).parent.mkdir(parents=True, exist_ok=True)
                place(target, draft / name)
        final.mkdir(exist_ok=True)
        for entry in sorted(draft.iterdir(), key=lambda entry: entry.name == DAG_NAME):
            entry.rename(final / entry.name)
    except OSError as error:
        raise from_os_error(error, f"cannot write {folder}") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return folder / f"merged.{suffix}"
