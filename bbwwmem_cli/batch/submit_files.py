"""The text of HTCondor's submit descriptions, its DAG, and the script that starts a job."""

import os
import re
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from ..io.files.servers import AUTHORITY_VARIABLES
from ..simd.cache import own_root

RETRIES = 3
DAG_NAME = "bbwwmem.dag"
DAG_SETTINGS = "dagman.config"
LAUNCHER = "bbwwmem.sh"
CACHE = "cache"
# A job inherits no environment, and these are how an LCG view or a module finds Python, its packages and their data.
_PATH_VARIABLES = (
    "PATH",
    "PYTHONPATH",
    "PYTHONHOME",
    "PYTHONUSERBASE",
    "LD_LIBRARY_PATH",
    "LHAPDF_DATA_PATH",
    "LHAPATH",
    *AUTHORITY_VARIABLES,
    "X509_CERT_DIR",
)

_BASE_MEMORY_MB = 900
_MEMORY_MB_A_CPU = 100
_BASE_DISK_MB = 500
_BYTES_A_MB = 2**20
_TEMPORARY_FAILURE = 75  # EX_TEMPFAIL: an exit code after which the job is tried again

# It has no quote, comma, backslash or control character, and starts with no space.
_PLAIN_NAME = re.compile(r"[^\s\"',\\][^\x00-\x1f\"',\\]*")
_KEY_AND_VALUE = re.compile(r"\s*\+?[A-Za-z_][\w.]*\s*=[^\x00-\x1f]*")


@dataclass(frozen=True)
class Site:
    """What the user has said of the pool that the jobs run on."""

    transfers: bool  # HTCondor sends the files, as the workers share no file system
    container: str | None
    cpus: int
    minutes: int | None = None  # the run time to ask for, in place of the estimate
    lines: tuple[str, ...] = ()  # further submit lines, from the user


@dataclass(frozen=True)
class Node:
    """One kind of job, which either scores a shard or merges the parts."""

    name: str
    arguments: str
    cpus: int
    seconds: int
    files: str  # to send
    disk_bytes: int
    proxy: Path | None = None


def _size(path: Path) -> int:
    """Return the bytes in a file, or in all the files of a folder."""
    files = path.rglob("*") if path.is_dir() else [path]
    return sum(file.stat().st_size for file in files if file.is_file())


def _submit_value(name: str, role: str) -> str:
    """Return a name as the value of a submit line, and refuse one that HTCondor would misread."""
    if not _PLAIN_NAME.fullmatch(name) or name != name.strip() or "$(" in name:
        raise InputError(f"HTCondor cannot take the {role} name {name!r}; link it under a plainer name")
    return name.replace("$", "$(DOLLAR)")


def _container_lines(site: Site) -> tuple[list[str], int]:
    """Return the submit lines that choose the container, and the bytes that its image takes in the job's sandbox."""
    image = site.container
    if image is None:
        return ["universe = vanilla"], 0
    _submit_value(image, "image")  # so that a refusal shows the name as it was typed
    located = image if "://" in image else str(Path(image).absolute())
    lines = ["universe = container", "container_image = " + _submit_value(located, "image")]
    is_sent = site.transfers and not located.startswith("/cvmfs/")
    if not is_sent:
        return [*lines, "transfer_container = false"], 0
    return lines, _size(Path(located))


def _user_lines(site: Site) -> list[str]:
    """Return the user's submit lines, and refuse any that is not a single `key = value`."""
    for line in site.lines:
        is_continued = line.rstrip().endswith("\\")
        if not _KEY_AND_VALUE.fullmatch(line) or is_continued:
            raise InputError(f"--submit-line {line!r} is not one `key = value` line; give the flag once for each")
    return [line.strip() for line in site.lines]


def description(node: Node, site: Site, queue: str = "queue") -> str:
    """Return the text of a submit description. `queue` is its last line."""
    lines, image_bytes = _container_lines(site)
    memory_mb = _BASE_MEMORY_MB + _MEMORY_MB_A_CPU * node.cpus
    disk_mb = _BASE_DISK_MB
    if site.transfers:
        disk_mb += (node.disk_bytes + image_bytes) // _BYTES_A_MB
    seconds = node.seconds if site.minutes is None else 60 * site.minutes
    lines += [
        f"executable = {LAUNCHER}",
        f'arguments = "{node.arguments}"',
        f"output = logs/{node.name}.out",
        f"error = logs/{node.name}.err",
        "log = logs/condor.log",
        f"request_cpus = {node.cpus}",
        f"request_memory = {memory_mb}MB",
        f"request_disk = {disk_mb}MB",
        f"+MaxRuntime = {seconds}",
        f"max_retries = {RETRIES}",
        f"retry_until = {InputError.exit_code}",
        f"should_transfer_files = {'YES' if site.transfers else 'NO'}",
    ]
    if site.transfers:
        # The result is not named, as a failed job would be held for lacking it. All new files come back.
        lines += ["when_to_transfer_output = ON_EXIT", f"transfer_input_files = {node.files}"]
    if node.proxy:
        # By its path, since DAGMan does not inherit X509_USER_PROXY.
        lines.append("x509userproxy = " + _submit_value(str(node.proxy), "proxy"))
    return "\n".join([*lines, *_user_lines(site), queue, ""])


def dag(files_of_shards: list[str]) -> str:
    """Return the text of the DAG, given the files to send with each shard.

    Each shard has a node, so that a failure stops no other, and a rescue runs only what failed.
    """
    lines = [f"CONFIG {DAG_SETTINGS}", "JOB merge merge.sub"]
    for shard, files in enumerate(files_of_shards):
        lines += [
            f"JOB run_{shard} shard.sub",
            f'VARS run_{shard} shard="{shard}" files="{files}"',
            f"PARENT run_{shard} CHILD merge",
        ]
    return "\n".join([*lines, f"RETRY ALL_NODES 1 UNLESS-EXIT {InputError.exit_code}", ""])


def dag_settings() -> str:
    """Return the text of DAGMan's configuration file."""
    return "# DAGMan would otherwise take a folder under /tmp for a fatal mistake.\nDAGMAN_USE_STRICT = 0\n"


def _environment() -> list[str]:
    """Return the shell lines that give a job the search paths of the submitting shell."""
    lines = []
    for name in _PATH_VARIABLES:
        if value := os.environ.get(name):
            absolute_paths = [os.path.abspath(path) for path in value.split(os.pathsep) if path]  # noqa: PTH100
            paths = os.pathsep.join(absolute_paths)
            inherited = '"${PATH:+:$PATH}"' if name == "PATH" else ""
            lines.append(f"export {name}={shlex.quote(paths)}{inherited}")
    return lines


def launcher(site: Site, folder: Path) -> str:
    """Return the text of the script that starts bbwwmem on a worker. `folder` is the job's."""
    python = shlex.quote(sys.executable)
    cache_folders = [path.absolute() for path in (own_root(), folder / CACHE) if path]
    caches = " ".join(shlex.quote(str(path)) for path in cache_folders)
    lines = ["#!/bin/sh", "# Starts bbwwmem on the worker. Set up its environment here if it needs more."]
    if not site.container:
        lines += _environment()
    lines += [
        "# The first of these that the worker can write holds the compiled integrator for all the jobs.",
        f"for cache in {caches}; do",
        '  [ -z "$BBWWMEM_CACHE" ] && [ -d "$cache" ] && [ -w "$cache" ] && export BBWWMEM_CACHE="$cache"',
        "done",
    ]
    if not site.transfers:
        lines.append(f"cd {shlex.quote(str(folder))} || exit {_TEMPORARY_FAILURE}")
    if not site.container:
        lines.append(f'[ -x {python} ] && exec {python} -m bbwwmem_cli "$@"')
    return "\n".join([*lines, 'exec bbwwmem "$@"', ""])
