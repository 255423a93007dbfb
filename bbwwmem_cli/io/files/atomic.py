"""Files that appear whole or not at all."""

import contextlib
import fcntl
import glob
import os
import secrets
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO

from ...errors import InputError, from_os_error

_unfinished: set[Path] = set()


def remove_unfinished() -> None:
    """For a signal handler, which cannot wait for the job to unwind."""
    for path in list(_unfinished):
        shutil.rmtree(path, ignore_errors=True)
        with contextlib.suppress(OSError):
            path.unlink()


@contextlib.contextmanager
def scratch_folder() -> Iterator[Callable[[], Path]]:
    """A temporary folder that is made when first asked for, and that a signal removes too."""
    made: list[Path] = []

    def folder() -> Path:
        if not made:
            made.append(Path(tempfile.mkdtemp(prefix="bbwwmem-")))
            _unfinished.add(made[0])
        return made[0]

    try:
        yield folder
    finally:
        for path in made:
            shutil.rmtree(path, ignore_errors=True)
            _unfinished.discard(path)


def _lock(stream: IO[bytes]) -> None:
    """Raises OSError if another job holds the file, or if the file system has no locks."""
    fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _remove_abandoned(target: Path) -> None:
    """The hidden files that killed jobs left. A job that is still writing holds a lock on its own."""
    for path in target.parent.glob(f".{glob.escape(target.name[:100])}.{'[0-9a-f]' * 8}.tmp"):
        with contextlib.suppress(OSError), path.open("r+b") as stream:
            _lock(stream)
            path.unlink()


def refuse_overwriting(output: str | os.PathLike[str], inputs: Iterable[str]) -> None:
    for path in inputs:
        with contextlib.suppress(OSError):
            if Path(output).samefile(path):
                raise InputError(f"the output {output} is also an input; choose another name")


@contextlib.contextmanager
def replacing(name: str | os.PathLike[str]) -> Iterator[Path]:
    """A hidden, empty file to write, which takes the name once the block has ended well."""
    target = Path(os.path.realpath(name))  # through a link, as a shell's > goes
    temporary = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {name}: it is a folder or a device; name a file")
    _unfinished.add(temporary)
    try:
        with temporary.open("xb") as held:
            with contextlib.suppress(OSError):
                _lock(held)
            yield temporary
            os.fsync(held.fileno())
            temporary.replace(target)
        _remove_abandoned(target)
    except OSError as error:
        raise from_os_error(error, f"cannot write {name}") from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
        _unfinished.discard(temporary)


def write_text(name: str | os.PathLike[str], text: str) -> None:
    with replacing(name) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="surrogateescape")


def write_folder(folder: Path, files: dict[str, bytes]) -> None:
    """No file takes its name before all are written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise from_os_error(error, f"cannot make the folder {folder}") from None
    with contextlib.ExitStack() as stack:
        for name, data in files.items():
            stack.enter_context(replacing(folder / name)).write_bytes(data)
