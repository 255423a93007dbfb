"""Decoding text as people save it. Every text input comes through here. Also, names made safe to show."""

import codecs
import contextlib
import io
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from .errors import InputError, from_os_error

MAX_LINE = 1_000_000  # characters

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def encoding_of(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # UTF-16 without a mark: mostly Latin text has a zero in every other byte.
    even = head[0:200:2]
    odd = head[1:200:2]
    if odd and odd.count(0) > len(odd) / 2 and not even.count(0):
        return "utf-16-le"
    if even and even.count(0) > len(even) / 2 and not odd.count(0):
        return "utf-16-be"
    return "utf-8-sig"


@contextlib.contextmanager
def _decoding(stream: IO[bytes], name: str) -> Iterator[IO[str]]:
    """Any line ending turns into a newline. Bytes that are not UTF-8 survive as surrogates."""
    raw: Any = stream
    buffered = raw if hasattr(raw, "peek") else io.BufferedReader(raw)
    text = io.TextIOWrapper(buffered, encoding_of(buffered.peek(256)), errors="surrogateescape")
    try:
        yield text
    except UnicodeError:
        raise InputError(f"{name}: broken {text.encoding} text; save it again as UTF-8") from None
    finally:
        if not text.closed:
            text.detach()


def _too_long(name: str, number: int) -> InputError:
    return InputError(f"{name}: line {number} is longer than {MAX_LINE} characters; is this text?")


def lines_of(stream: IO[bytes], name: str) -> Iterator[str]:
    with _decoding(stream, name) as text:
        for number, line in enumerate(iter(lambda: text.readline(MAX_LINE + 1), ""), 1):
            if len(line) > MAX_LINE:
                raise _too_long(name, number)
            yield line


def blocks_of(stream: IO[bytes], name: str) -> Iterator[str]:
    """As `lines_of`, many whole lines at a time."""
    lines = 0
    with _decoding(stream, name) as text:
        while block := text.read(MAX_LINE // 4):
            block += text.readline(MAX_LINE + 1)
            if len(block) - block.rfind("\n", 0, -1) > MAX_LINE + 1:
                raise _too_long(name, lines + block.count("\n", 0, -1) + 1)
            lines += block.count("\n")
            yield block


def read_text(path: Path, limit: int) -> str:
    """A whole file of at most `limit` bytes."""
    try:
        with path.open("rb") as stream:
            data = stream.read(limit + 1)
    except OSError as error:
        raise from_os_error(error, f"cannot read {path}") from None
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit} bytes; is it the right file?")
    # A DOS end-of-file mark may trail the text.
    return "".join(lines_of(io.BytesIO(data), str(path))).rstrip("\x1a")


def listed(names: list[str], most: int = 25) -> str:
    """At most so many names, and fewer if they are long."""
    fitting = sum(size < 16 * most for size in itertools.accumulate(map(len, names[:most])))
    shown = names[: max(fitting, 1)]
    rest = f" and {len(names) - len(shown)} more" if len(names) > len(shown) else ""
    return (", ".join(shown) or "nothing") + rest


def without_secrets(text: str) -> str:
    """Drops the user, password and query of every URL in the text."""
    text = re.sub(r"(?i)\b([a-z]+://)[^/\s]*@", r"\1", text)
    return re.sub(r"(?i)\b([a-z]+://[^?\s]*)\?[^\s'\"]*", r"\1", text)


def printable(text: str) -> str:
    """Text that any UTF-8 file can hold, even a path whose bytes are in another encoding."""
    return text.encode("utf-8", "backslashreplace").decode()
