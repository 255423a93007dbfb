"""An HTCondor job array and its DAG.

No name that a user chose enters a submit file, bar the container image: inputs are listed in a JSON
manifest, and transferred through links with names of ours.
"""

import dataclasses
import logging
import os
import re
import shlex
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

from ..config.loading import as_data, variants
from ..config.schema import Config
from ..config.yaml_text import dump
from ..errors import InputError, from_os_error
from ..hypotheses.densities import prepare
from ..io.files.locations import Location, manifest_text
from ..io.readers.opening import is_pipe, open_source
from ..io.results.metadata import shard_edges
from ..job import checks
from ..job.columns import output_schema
from ..job.plan import Plan, make_plan, pieces_between
from ..physics.pdf_grid import BUNDLED, find_member, member_number

DAG_NAME = "bbwwmem.dag"
RETRIES = 3
_CHECKED_FILES = 5

_log = logging.getLogger("bbwwmem")


@dataclass(frozen=True)
class Site:
    transfers: bool
    container: str | None
    cpus: int


def _image_line(image: str) -> str:
    if not re.fullmatch(r"[^\s\"',\\][^\x00-\x1f\"',\\]*", image) or image != image.strip() or "$(" in image:
        raise InputError(f"HTCondor cannot take the image name {image!r}; link it under a plainer name")
    located = image if "://" in image else str(Path(image).absolute())
    return "container_image = " + located.replace("$", "$(DOLLAR)")


def _description(site: Site, name: str, arguments: str, cpus: int, transfer: tuple[str, str, int], queue: str) -> str:
    """`transfer` is the files in, the file out, and the disk that they need in bytes."""
    lines = [f"universe = {'container' if site.container else 'vanilla'}"]
    lines += [_image_line(site.container)] if site.container else []
    lines += [
        "executable = bbwwmem.sh",
        f'arguments = "{arguments}"',
        f"output = logs/{name}.out",
        f"error = logs/{name}.err",
        "log = logs/condor.log",
        f"request_cpus = {cpus}",
        f"request_memory = {900 + 100 * cpus}MB",
        f"request_disk = {500 + (transfer[2] >> 20 if site.transfers else 0)}MB",
        f"max_retries = {RETRIES}",
        f"retry_until = {InputError.exit_code}",
        f"should_transfer_files = {'YES' if site.transfers else 'NO'}",
    ]
    if site.transfers:
        lines += [
            "when_to_transfer_output = ON_SUCCESS",
            "success_exit_code = 0",
            f"transfer_input_files = {transfer[0]}",
            f"transfer_output_files = {transfer[1]}",
        ]
    return "\n".join([*lines, queue, ""])


def _launcher(site: Site, folder: Path) -> str:
    python = shlex.quote(sys.executable)
    lines = ["#!/bin/sh", "# Starts bbwwmem on the worker. Set up its environment here if it needs one."]
    lines += [] if site.transfers else [f"cd {shlex.quote(str(folder))} || exit 75"]
    if not site.container:
        lines.append(f'[ -x {python} ] && exec {python} -m bbwwmem_cli "$@"')
    return "\n".join([*lines, 'exec bbwwmem "$@"', ""])


def _with_portable_pdfs(config: Config, site: Site) -> tuple[dict[str, object], dict[str, Path]]:
    """The configuration with PDF sets named so that a worker finds them, and the files to copy for transfer."""
    data, copies, numbers = as_data(config), dict[str, Path](), dict[Path, int]()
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
            links[f"inputs/input_{index}"], path = Path(path), f"input_{index}"
        staged.append(dataclasses.replace(file, path=path))
    settings, copies = _with_portable_pdfs(config, site)
    total = sum(file.summary.entries or 0 for file in staged if file.summary)
    rows, largest = [], 0
    for shard in range(shards):
        pieces = pieces_between(staged, *shard_edges(0, total, shard, shards))
        own = [name for piece in pieces if (name := f"inputs/{piece.location.path}") in links]
        largest = max(largest, sum(links[name].stat().st_size for name in own))
        rows.append(f"{shard} " + ",".join(["config.yaml", "inputs.json", *own, *(["pdf"] if copies else [])]))
    result_bytes = 8 * len(output_schema(config, {})) * total
    part, parts = f"part_$(shard).{suffix}", [f"part_{shard}.{suffix}" for shard in range(shards)]
    run = f"run @inputs.json -c config.yaml --shard $(shard)/{shards} -j {site.cpus} -o {part} --skip-existing"
    run += " --skip-bad-files" if skips else ""
    merged = f"merged.{suffix}"
    texts = {
        "config.yaml": dump(settings),
        "inputs.json": manifest_text(staged, plan.skipped),
        "shards.txt": "\n".join(rows) + "\n",
        "parts.txt": "\n".join(parts) + "\n",
        "bbwwmem.sh": _launcher(site, folder),
        "run.sub": _description(
            site,
            "run_$(shard)",
            run,
            site.cpus,
            ("$(files)", part, largest + result_bytes // shards),
            "queue shard, files from shards.txt",
        ),
        "merge.sub": _description(
            site,
            "merge",
            f"merge @parts.txt -o {merged}",
            1,
            (",".join(["parts.txt", *parts]), merged, 2 * result_bytes),
            "queue",
        ),
        DAG_NAME: "JOB run run.sub\nJOB merge merge.sub\nPARENT run CHILD merge\n"
        f"RETRY ALL_NODES 1 UNLESS-EXIT {InputError.exit_code}\n",
    }
    return texts, links, copies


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
    plan = make_plan(locations, config, (0, 1), None, skip_bad_files, {})
    output_schema(config, plan.extra_columns)
    for one in (config, *variants(config).values()):
        prepare(one, compiles=False)
    for skipped in plan.skipped:
        _log.warning("left out %s: %s", skipped["source"], skipped["reason"])
    for file in plan.files[:_CHECKED_FILES]:  # better now than in the logs of a thousand jobs
        with open_source(file, config) as source:
            for warning in checks.examine(source, config).warnings:
                _log.warning("%s", warning)
    if shards > (plan.entries or 0):
        _log.warning("%d jobs for %d entries leaves some with nothing to do; lower --shards", shards, plan.entries)
    final = folder.resolve()
    texts, links, copies = _job_files(plan, config, shards, final, suffix, skip_bad_files, site)
    draft = final.with_name(f".{final.name[:100]}.{os.getpid()}.tmp")
    try:
        (draft / "logs").mkdir(parents=True)
        for name, text in texts.items():
            (draft / name).write_text(text, encoding="utf-8", errors="surrogateescape")
        (draft / "bbwwmem.sh").chmod(0o755)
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
