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
    *("PATH", "PYTHONPATH", "PYTHONHOME", "PYTHONUSERBASE", "LD_LIBRARY_PATH", "LHAPDF_DATA_PATH", "LHAPATH"),
    *(*AUTHORITY_VARIABLES, "X509_CERT_DIR"),
)


@dataclass(frozen=True)
class Site:
    transfers: bool
    container: str | None
    cpus: int
    minutes: int | None = None
    lines: tuple[str, ...] = ()  # the user's own


@dataclass(frozen=True)
class Node:
    """One kind of job."""

    name: str
    arguments: str
    cpus: int
    seconds: int
    files: str  # to send
    disk_bytes: int
    proxy: Path | None = None


def _size(path: Path) -> int:
    files = path.rglob("*") if path.is_dir() else [path]
    return sum(file.stat().st_size for file in files if file.is_file())


def _plain(name: str, role: str) -> str:
    """As the value of a submit line."""
    if not re.fullmatch(r"[^\s\"',\\][^\x00-\x1f\"',\\]*", name) or name != name.strip() or "$(" in name:
        raise InputError(f"HTCondor cannot take the {role} name {name!r}; link it under a plainer name")
    return name.replace("$", "$(DOLLAR)")


def _container_lines(site: Site) -> tuple[list[str], int]:
    """With the bytes that the image takes in the job's sandbox."""
    if (image := site.container) is None:
        return ["universe = vanilla"], 0
    _plain(image, "image")  # as it was typed
    located = image if "://" in image else str(Path(image).absolute())
    lines = ["universe = container", "container_image = " + _plain(located, "image")]
    is_sent = site.transfers and not located.startswith("/cvmfs/")
    if not is_sent:
        return [*lines, "transfer_container = false"], 0
    return lines, _size(Path(located))


def _own_lines(site: Site) -> list[str]:
    for line in site.lines:
        if not re.fullmatch(r"\s*\+?[A-Za-z_][\w.]*\s*=[^\x00-\x1f]*", line) or line.rstrip().endswith("\\"):
            raise InputError(f"--submit-line {line!r} is not one `key = value` line; give the flag once for each")
    return [line.strip() for line in site.lines]


def description(node: Node, site: Site, queue: str = "queue") -> str:
    lines, image_bytes = _container_lines(site)
    lines += [
        f"executable = {LAUNCHER}",
        f'arguments = "{node.arguments}"',
        f"output = logs/{node.name}.out",
        f"error = logs/{node.name}.err",
        "log = logs/condor.log",
        f"request_cpus = {node.cpus}",
        f"request_memory = {900 + 100 * node.cpus}MB",
        f"request_disk = {500 + ((node.disk_bytes + image_bytes) >> 20 if site.transfers else 0)}MB",
        f"+MaxRuntime = {node.seconds if site.minutes is None else 60 * site.minutes}",
        f"max_retries = {RETRIES}",
        f"retry_until = {InputError.exit_code}",
        f"should_transfer_files = {'YES' if site.transfers else 'NO'}",
    ]
    if site.transfers:
        # The result is not named, as a failed job would be held for lacking it. All new files come back.
        lines += ["when_to_transfer_output = ON_EXIT", f"transfer_input_files = {node.files}"]
    if node.proxy:
        # By its path, since DAGMan does not inherit X509_USER_PROXY.
        lines.append("x509userproxy = " + _plain(str(node.proxy), "proxy"))
    return "\n".join([*lines, *_own_lines(site), queue, ""])


def dag(files_of_shards: list[str]) -> str:
    """A node for each shard, so that a failure stops no other, and a rescue runs only what failed."""
    lines = [f"CONFIG {DAG_SETTINGS}", "JOB merge merge.sub"]
    for shard, files in enumerate(files_of_shards):
        lines += [
            f"JOB run_{shard} shard.sub",
            f'VARS run_{shard} shard="{shard}" files="{files}"',
            f"PARENT run_{shard} CHILD merge",
        ]
    return "\n".join([*lines, f"RETRY ALL_NODES 1 UNLESS-EXIT {InputError.exit_code}", ""])


def dag_settings() -> str:
    return "# DAGMan would otherwise take a folder under /tmp for a fatal mistake.\nDAGMAN_USE_STRICT = 0\n"


def _environment() -> list[str]:
    lines = []
    for name in _PATH_VARIABLES:
        if value := os.environ.get(name):
            paths = os.pathsep.join(os.path.abspath(part) for part in value.split(os.pathsep) if part)  # noqa: PTH100
            inherited = '"${PATH:+:$PATH}"' if name == "PATH" else ""
            lines.append(f"export {name}={shlex.quote(paths)}{inherited}")
    return lines


def launcher(site: Site, folder: Path) -> str:
    python = shlex.quote(sys.executable)
    caches = " ".join(shlex.quote(str(path.absolute())) for path in (own_root(), folder / CACHE) if path)
    lines = ["#!/bin/sh", "# Starts bbwwmem on the worker. Set up its environment here if it needs more."]
    lines += [] if site.container else _environment()
    lines += [
        "# The first of these that the worker can write holds the compiled integrator for all the jobs.",
        f"for cache in {caches}; do",
        '  [ -z "$BBWWMEM_CACHE" ] && [ -d "$cache" ] && [ -w "$cache" ] && export BBWWMEM_CACHE="$cache"',
        "done",
    ]
    lines += [] if site.transfers else [f"cd {shlex.quote(str(folder))} || exit 75"]
    lines += [] if site.container else [f'[ -x {python} ] && exec {python} -m bbwwmem_cli "$@"']
    return "\n".join([*lines, 'exec bbwwmem "$@"', ""])
