"""This module finds the blocks of a Les Houches file, which is lines of text and seldom well-formed XML."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ....errors import InputError

MAX_BLOCK = 10_000_000  # characters in one event, or in <init>
MAX_WEIGHTS = 100_000

_TAG = re.compile(r"<(!--|!\[CDATA\[|/LesHouchesEvent|(?:LesHouchesEvents|init|/?event|weight|weightinfo)(?=[\s>]))")
# A comment that nobody closed ends with its header, or it would swallow the events up to the next file's comments.
_COMMENT_END = re.compile(r"(?m)-->|^[ \t]*(?=</header>|<init>|<LesHouchesEvents)|^[ \t]*(<event)[\s>]")
_DATA_END = re.compile(r"\]\]>")
_BLOCK_END = re.compile(r"<(/event|/init|/?LesHouchesEvents|(?:event|init)(?!>[ \t]+[A-Za-z]))(?=[\s>])")
_NO_NUMBERS = re.compile(r"[^<>]*>\s*[^\s\d#]")
_TAG_END = re.compile(">")
_NAME = re.compile(r"""\b(?:id|name)\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s>]+))""")
_NAMED_WEIGHT = re.compile(r"<(?:wgt|weight)\s([^<>]*)>([^<]*)<")
_WEIGHT_LIST = re.compile(r"<weights(?:\s[^<>]*)?>([^<]*)<")
PARTICLE_FIELDS = 11  # up to the mass; some generators leave out the lifetime and the spin
_ALL_PARTICLE_FIELDS = 13
_INTEGER_FIELDS = 4  # the code, the status and the two mothers
_BEAM_FIELDS = 4  # two codes and two energies
_LOOK_BACK = 200  # characters before a tag that are searched for the start of its line
_PARTICLE_LINE = re.compile(r"(?:[+-]?\d+\s+){6}(?:[-+.\deEdD]+\s+){6}[-+.\deEdD]+")
_WEIGHT_DECLARATION = re.compile(r"<weight(?:info)?\s([^<>]*)>")
_ELEMENT_OR_TAG = re.compile(r"<(\w+)[^<>]*>[^<]*</\1>|<[^<>]*>")
# Fortran writes 1.0D+02 and 1.0-100, and lets a minus sign touch the number before it.
_D_EXPONENT = re.compile(r"(?<=\d)[dD](?=[+-]?\d)")
_BARE_EXPONENT = re.compile(r"(?<![\w+-])([+-]?\d*\.\d+)([+-]\d{3})(?![\d.])")
_TOUCHING_MINUS = re.compile(r"(?<=[\d.])-")


@dataclass
class Header:
    """A header holds what the events of one file share. A file made with `cat` has several."""

    beams: list[float] = field(default_factory=list)  # two codes, two energies
    weight_names: list[str] = field(default_factory=list)
    is_closed: bool = False
    has_events: bool = False


def _name(attributes: str) -> str:
    """Return the `id` or `name` among a tag's attributes, or an empty text if it has neither."""
    match = _NAME.search(attributes)
    if match is None:
        return ""
    # There is one group for each way of quoting, and only one of them has matched.
    return "".join(filter(None, match.groups())).strip()


def numbers(line: str) -> list[float]:
    """Return the numbers in a line, in Fortran's spellings too. Raise ValueError if it holds anything else."""
    line = line.replace("_", "?")  # or Python would read 1_000 as a number
    try:
        return [float(word) for word in line.split()]
    except ValueError:
        line = _D_EXPONENT.sub("e", line)
        line = _BARE_EXPONENT.sub(r"\1e\2", line)
        line = _TOUCHING_MINUS.sub(" -", line)
        return [float(word) for word in line.split()]


def _data_lines(body: str) -> list[str]:
    """Return the lines of an event up to its first tag, without comments and blank lines."""
    if "<!--" in body:
        before_comments, *commented = body.split("<!--")
        body = before_comments + "".join(part.partition("-->")[2] for part in commented)
    before_tags = body.partition("<")[0]
    lines = (line.partition("#")[0].strip() for line in before_tags.split("\n"))
    return [line for line in lines if line]


def _first_numbers(body: str) -> list[float]:
    """Return the first line of numbers in a block. Some generators put their tags ahead of it."""
    for line in _ELEMENT_OR_TAG.sub("", body).split("\n"):
        line = line.partition("#")[0].strip()
        if line:
            with contextlib.suppress(ValueError):
                return numbers(line)
    return []


class Scanner:
    """A scanner walks through text that comes in whole lines, and holds no more of it than one block."""

    def __init__(self, name: str, texts: Iterator[str]) -> None:
        self._name = name
        self._texts = texts
        self._text = ""
        self._at = 0
        self.headers: list[Header] = []
        self.events = 0
        self.events_in_comments = 0

    def damaged(self, problem: str) -> InputError:
        """Return the error to raise for a file that has this problem."""
        return InputError(f"{self._name} is truncated or damaged ({problem}); copy or make it again")

    def _find(self, pattern: re.Pattern[str], passed: list[str] | None = None) -> re.Match[str] | None:
        """Move past the next match and return it, or None at the file's end. Add the text before it to `passed`."""
        passed_size = 0
        while True:
            match = pattern.search(self._text, self._at)
            if passed is not None:
                end = match.start() if match else None
                passed.append(self._text[self._at : end])
                passed_size += len(passed[-1])
                if passed_size > MAX_BLOCK:
                    raise InputError(
                        f"{self._name}: the block at event {self.events} is longer than the limit of {MAX_BLOCK} "
                        "characters; mend its closing tag"
                    )
            if match:
                self._at = match.end()
                return match
            self._text = next(self._texts, "")
            self._at = 0
            if not self._text:
                return None

    def _starts_a_line(self, tag: re.Match[str]) -> bool:
        """Say whether a tag starts a line or follows another tag. A card may speak of <event> in mid-sentence."""
        before = self._text[max(tag.start() - _LOOK_BACK, 0) : tag.start()].rstrip(" \t\ufeff")
        return not before or before[-1] in ">\n"

    def _body(self, tag: str) -> str:
        """Move past the block that this tag has just opened, and return its content."""
        passed: list[str] = []
        end = self._find(_BLOCK_END, passed)
        if end is None or end[1] != f"/{tag}":
            raise self.damaged(f"event {self.events} is cut short" if tag == "event" else "<init> is cut short")
        return "".join(passed).partition(">")[2]

    def _declare(self, header: Header, text: str) -> None:
        """Add the names of the weights that this text declares to the header."""
        declarations = _WEIGHT_DECLARATION.findall(text)
        room = MAX_WEIGHTS - len(header.weight_names)
        header.weight_names += [_name(attributes) for attributes in declarations[:room]]

    def _read_init(self, header: Header) -> None:
        """Read an <init> block into the header. One without beams is passed over, as the tag has other uses too."""
        body = self._body("init")
        self._declare(header, body)
        beams = _first_numbers(body)[:_BEAM_FIELDS]
        if len(beams) == _BEAM_FIELDS and np.isfinite(beams).all():
            header.beams = beams

    def _open_header(self) -> Header:
        """Return the header that starts here. It is a new one unless the last has had no events."""
        if not self.headers or self.headers[-1].has_events:
            self.headers.append(Header())
        self.headers[-1].beams = []
        self.headers[-1].is_closed = False
        return self.headers[-1]

    @property
    def _is_among_events(self) -> bool:
        """Say whether the current header has given its beams, so that events may follow."""
        return bool(self.headers and self.headers[-1].beams)

    def _skip_comment(self) -> None:
        """Move past the comment that has just opened, and count the events inside it."""
        while (end := self._find(_COMMENT_END)) and end[1]:
            self.events_in_comments += self._is_among_events
        if end is None:
            raise self.damaged("<!-- is never closed")

    def bodies(self) -> Iterator[str]:
        """Yield the text of each event. Its header is then the last of `headers`."""
        while tag := self._find(_TAG):
            kind = tag[1]
            starts_a_line = self._starts_a_line(tag)
            if kind == "!--" and starts_a_line:
                self._skip_comment()
            elif kind == "![CDATA[" and starts_a_line and not self._find(_DATA_END):
                raise self.damaged("<![CDATA[ is never closed")
            elif kind == "/event" and starts_a_line and self._is_among_events:
                raise self.damaged(f"event {self.events} has lost its beginning")
            elif kind == "LesHouchesEvents":
                self._open_header()
            elif kind == "/LesHouchesEvent":
                if self.headers:
                    self.headers[-1].is_closed = True
            elif kind == "init" and starts_a_line:
                self._read_init(self._open_header())
            elif kind == "event" and (starts_a_line or self._text.startswith(">\n", self._at)):
                if self._is_among_events:
                    self.headers[-1].is_closed = False
                    self.headers[-1].has_events = True
                    yield self._body("event")
                    self.events += 1
                elif starts_a_line and not _NO_NUMBERS.match(self._text, self._at):
                    raise self.damaged("an event comes before an <init> that gives the beams")
            elif kind.startswith("weight") and self.headers:
                attributes: list[str] = []
                self._find(_TAG_END, attributes)
                self._declare(self.headers[-1], f"<weight {''.join(attributes)}>")
        if not self._is_among_events:
            raise self.damaged("it ends before an <init> that gives the beams")


def split_event(body: str) -> tuple[float, list[str]]:
    """Return an event's main weight, and a line for each particle. Raise ValueError if it is damaged."""
    first, *lines = _data_lines(body) or [""]
    head = numbers(first)
    # The first line starts with the number of particles, the process and the weight.
    if len(head) < 3 or not 0 <= head[0] <= len(lines) or head[0] % 1:
        raise ValueError("it has fewer particles than it announces")
    count = int(head[0])
    if len(lines) > count and _PARTICLE_LINE.fullmatch(lines[count]):
        raise ValueError("it has more particles than it announces")
    return head[2], lines[:count]


def particle_table(lines: list[str]) -> np.ndarray:
    """Return a row for each particle, or raise ValueError.

    The columns are the code, the status, two mothers, two colours, p_x, p_y, p_z, E and m, and perhaps more.
    """
    if not lines:
        return np.empty((0, PARTICLE_FIELDS))
    try:
        table = np.loadtxt(lines, ndmin=2, comments=None)
    except ValueError:
        # Fortran writes stars for a number that does not fit, which does no harm in the lifetime and the spin.
        rows = [numbers(line.partition("*")[0]) for line in lines]
        if not all(PARTICLE_FIELDS <= len(row) <= _ALL_PARTICLE_FIELDS for row in rows):
            raise ValueError("a particle has too few or too many numbers") from None
        table = np.array([row[:PARTICLE_FIELDS] for row in rows])
    integers = table[:, :_INTEGER_FIELDS]
    fit_int32 = (np.abs(integers) < 2**31).all()
    if table.shape[1] < PARTICLE_FIELDS or not fit_int32 or (integers % 1).any():
        raise ValueError("a particle has too few numbers, or a code that is not whole")
    return table


def named_weights(body: str, header: Header) -> dict[str, str]:
    """Return an event's further weights as text, by name.

    A plain list takes the names that the header declares, or else 1, 2 and so on.
    """
    listed_weights: dict[str, str] = {}
    if listing := _WEIGHT_LIST.search(body):
        values = listing[1].split()
        names = header.weight_names or [str(number) for number in range(1, len(values) + 1)]
        if len(names) == len(values):
            listed_weights = dict(zip(names, values, strict=True))
    return listed_weights | {_name(attributes): value for attributes, value in _NAMED_WEIGHT.findall(body)}
