"""Files that appear whole or not at all."""

import contextlib
import os
import secrets
from collections.abc import Iterable, Iterator
from pathlib import Path

from ...errors import InputError, from_os_error

_unfinished: set[Path] = set()


def remove_unfinished() -> None:
    """For a signal handler, which cannot wait for the job to unwind."""
    for path in list(_unfinished):
        with contextlib.suppress(OSError):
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
        temporary.touch(exist_ok=False)
        yield temporary
        with temporary.open("r+b") as stream:
            os.fsync(stream.fileno())
        temporary.replace(target)
    except OSError as error:
        raise from_os_error(error, f"cannot write {name}") from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
        _unfinished.discard(temporary)


def write_text(name: str | os.PathLike[str], text: str) -> None:
    with replacing(name) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="surrogateescape")
