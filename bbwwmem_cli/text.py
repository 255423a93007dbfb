"""Every text input is decoded here, however it was saved. This module also makes names safe to show."""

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
_SNIFFED_BYTES = 200  # looked at to recognise UTF-16 that has no byte order mark
_PEEKED_BYTES = 256
_DOS_END_OF_FILE = "\x1a"
_CHARACTERS_PER_NAME = 16  # on average, in a list that a message shows

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def encoding_of(head: bytes) -> str:
    """Return the encoding of a text that starts with these bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # UTF-16 without a mark: mostly Latin text has a zero in every other byte.
    even = head[0:_SNIFFED_BYTES:2]
    odd = head[1:_SNIFFED_BYTES:2]
    if odd and odd.count(0) > len(odd) / 2 and not even.count(0):
        return "utf-16-le"
    if even and even.count(0) > len(even) / 2 and not odd.count(0):
        return "utf-16-be"
    return "utf-8-sig"


@contextlib.contextmanager
def _decoding(stream: IO[bytes], name: str) -> Iterator[IO[str]]:
    """Yield the stream as text, and leave the stream open afterwards.

    Any line ending turns into a newline. Bytes that are not UTF-8 survive as surrogates.
    """
    raw: Any = stream
    buffered = raw if hasattr(raw, "peek") else io.BufferedReader(raw)
    encoding = encoding_of(buffered.peek(_PEEKED_BYTES))
    text = io.TextIOWrapper(buffered, encoding, errors="surrogateescape")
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
    """Yield the decoded lines of a stream, and refuse one that is too long. `name` is for messages."""
    with _decoding(stream, name) as text:
        lines = iter(lambda: text.readline(MAX_LINE + 1), "")
        for number, line in enumerate(lines, 1):
            if len(line) > MAX_LINE:
                raise _too_long(name, number)
            yield line


def blocks_of(stream: IO[bytes], name: str) -> Iterator[str]:
    """Yield the same text as `lines_of`, many whole lines at a time."""
    lines_read = 0
    with _decoding(stream, name) as text:
        while block := text.read(MAX_LINE // 4):
            block += text.readline(MAX_LINE + 1)
            last_line_start = block.rfind("\n", 0, -1) + 1
            if len(block) - last_line_start > MAX_LINE:
                raise _too_long(name, lines_read + block.count("\n", 0, -1) + 1)
            lines_read += block.count("\n")
            yield block


def read_text(path: Path, limit: int) -> str:
    """Return the text of a whole file, and refuse one of more than `limit` bytes."""
    try:
        with path.open("rb") as stream:
            data = stream.read(limit + 1)
    except OSError as error:
        raise from_os_error(error, f"cannot read {path}") from None
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit} bytes; is it the right file?")
    lines = lines_of(io.BytesIO(data), str(path))
    return "".join(lines).rstrip(_DOS_END_OF_FILE)


def listed(names: list[str], most: int = 25) -> str:
    """Join names for a message. At most `most` are shown, and fewer if they are long."""
    running_lengths = itertools.accumulate(map(len, names[:most]))
    fitting = sum(length < _CHARACTERS_PER_NAME * most for length in running_lengths)
    shown = names[: max(fitting, 1)]
    rest = f" and {len(names) - len(shown)} more" if len(names) > len(shown) else ""
    return (", ".join(shown) or "nothing") + rest


def without_secrets(text: str) -> str:
    """Return the text without the user, password and query of any URL in it."""
    text = re.sub(r"(?i)\b([a-z]+://)[^/\s]*@", r"\1", text)
    return re.sub(r"(?i)\b([a-z]+://[^?\s]*)\?[^\s'\"]*", r"\1", text)


def printable(text: str) -> str:
    """Return text that any UTF-8 file can hold, even for a path whose bytes are in another encoding."""
    return text.encode("utf-8", "backslashreplace").decode()
