"""These functions write files so that they appear whole or not at all."""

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

_KEPT_NAME_LENGTH = 100  # characters of a target's name in its temporary file's, which must not get too long
_TOKEN_BYTES = 4  # of the random part of a temporary file's name

_unfinished: set[Path] = set()


def remove_unfinished() -> None:
    """Remove every temporary file and folder. A signal handler calls this, as it cannot wait for the job to unwind."""
    for path in list(_unfinished):
        shutil.rmtree(path, ignore_errors=True)
        with contextlib.suppress(OSError):
            path.unlink()


@contextlib.contextmanager
def scratch_folder() -> Iterator[Callable[[], Path]]:
    """Yield a function that returns a temporary folder, made on the first call. A signal removes it too."""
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
    """Lock an open file. Raise OSError if another job holds it, or if the file system has no locks."""
    fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _remove_abandoned(target: Path) -> None:
    """Remove the hidden files that killed jobs left. A job that is still writing holds a lock on its file."""
    stem = glob.escape(target.name[:_KEPT_NAME_LENGTH])
    any_token = "[0-9a-f]" * (2 * _TOKEN_BYTES)
    for path in target.parent.glob(f".{stem}.{any_token}.tmp"):
        with contextlib.suppress(OSError), path.open("r+b") as stream:
            _lock(stream)
            path.unlink()


def refuse_overwriting(output: str | os.PathLike[str], inputs: Iterable[str]) -> None:
    """Raise an InputError if the output is one of the inputs, under any name."""
    for path in inputs:
        with contextlib.suppress(OSError):
            if Path(output).samefile(path):
                raise InputError(f"the output {output} is also an input; choose another name")


@contextlib.contextmanager
def replacing(name: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a hidden, empty file to write, which takes the name once the block has ended well."""
    target = Path(os.path.realpath(name))  # through a link, as a shell's > goes
    temporary = target.with_name(f".{target.name[:_KEPT_NAME_LENGTH]}.{secrets.token_hex(_TOKEN_BYTES)}.tmp")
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
    """Write a text file that appears whole or not at all."""
    with replacing(name) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="surrogateescape")


def write_folder(folder: Path, files: dict[str, bytes]) -> None:
    """Write these files into a folder. No file takes its name before all are written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise from_os_error(error, f"cannot make the folder {folder}") from None
    with contextlib.ExitStack() as stack:
        for name, data in files.items():
            temporary = stack.enter_context(replacing(folder / name))
            temporary.write_bytes(data)
