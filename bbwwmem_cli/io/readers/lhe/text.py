"""The blocks of a Les Houches file. Generators write it as lines of text, seldom as well-formed XML."""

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
_PARTICLE_FIELDS = 11  # up to the mass; some generators leave out the lifetime and the spin


@dataclass
class Header:
    """What the events of one file share. A file made with `cat` has several."""

    beams: list[float] = field(default_factory=list)  # two codes, two energies
    weight_names: list[str] = field(default_factory=list)
    is_closed: bool = False
    has_events: bool = False


def _name(attributes: str) -> str:
    found = _NAME.search(attributes)
    return "".join(filter(None, found.groups())).strip() if found else ""


def numbers(line: str) -> list[float]:
    """Fortran writes 1.0D+02 and 1.0-100, and lets a minus sign touch the number before it."""
    try:
        return [float(word) for word in line.replace("_", "?").split()]
    except ValueError:
        line = re.sub(r"(?<=\d)[dD](?=[+-]?\d)", "e", line.replace("_", "?"))
        line = re.sub(r"(?<![\w+-])([+-]?\d*\.\d+)([+-]\d{3})(?![\d.])", r"\1e\2", line)
        return [float(word) for word in re.sub(r"(?<=[\d.])-", " -", line).split()]


def _data_lines(body: str) -> list[str]:
    if "<!--" in body:
        body = "".join(part.partition("-->")[2] if index else part for index, part in enumerate(body.split("<!--")))
    lines = (line.partition("#")[0].strip() for line in body.partition("<")[0].split("\n"))
    return [line for line in lines if line]


class Scanner:
    """Walks through text that comes in whole lines, and holds no more of it than one block."""

    def __init__(self, name: str, texts: Iterator[str]) -> None:
        self._name = name
        self._texts = texts
        self._text = ""
        self._at = 0
        self.headers: list[Header] = []
        self.events = self.events_in_comments = 0

    def damaged(self, problem: str) -> InputError:
        return InputError(f"{self._name} is truncated or damaged ({problem}); copy or make it again")

    def _find(self, pattern: re.Pattern[str], passed: list[str] | None = None) -> re.Match[str] | None:
        size = 0
        while True:
            found = pattern.search(self._text, self._at)
            if passed is not None:
                passed.append(self._text[self._at : found.start() if found else None])
                if (size := size + len(passed[-1])) > MAX_BLOCK:
                    raise InputError(
                        f"{self._name}: the block at event {self.events} is longer than the limit of {MAX_BLOCK} "
                        "characters; mend its closing tag"
                    )
            if found:
                self._at = found.end()
                return found
            self._text = next(self._texts, "")
            self._at = 0
            if not self._text:
                return None

    def _starts_a_line(self, tag: re.Match[str]) -> bool:
        """Or follows another tag. A card may well speak of <event> in the middle of a sentence."""
        before = self._text[max(tag.start() - 200, 0) : tag.start()].rstrip(" \t\ufeff")
        return not before or before[-1] in ">\n"

    def _body(self, tag: str) -> str:
        passed: list[str] = []
        end = self._find(_BLOCK_END, passed)
        if end is None or end[1] != f"/{tag}":
            raise self.damaged(f"event {self.events} is cut short" if tag == "event" else "<init> is cut short")
        return "".join(passed).partition(">")[2]

    def _declare(self, header: Header, text: str) -> None:
        names = re.findall(r"<weight(?:info)?\s([^<>]*)>", text)
        header.weight_names += map(_name, names[: MAX_WEIGHTS - len(header.weight_names)])

    def _read_init(self, header: Header) -> None:
        """A header may use the tag for something else, so one without beams is passed over."""
        body = self._body("init")
        beams = list[float]()
        self._declare(header, body)
        # Some generators put their own tags ahead of the numbers.
        for line in re.sub(r"<(\w+)[^<>]*>[^<]*</\1>|<[^<>]*>", "", body).split("\n"):
            if line := line.partition("#")[0].strip():
                try:
                    beams = numbers(line)[:4]
                except ValueError:
                    continue
                break
        if len(beams) == 4 and np.isfinite(beams).all():
            header.beams = beams

    def _open_header(self) -> Header:
        if not self.headers or self.headers[-1].has_events:
            self.headers.append(Header())
        self.headers[-1].beams = []
        self.headers[-1].is_closed = False
        return self.headers[-1]

    @property
    def _is_among_events(self) -> bool:
        return bool(self.headers and self.headers[-1].beams)

    def _skip_comment(self) -> None:
        while (end := self._find(_COMMENT_END)) and end[1]:
            self.events_in_comments += self._is_among_events
        if end is None:
            raise self.damaged("<!-- is never closed")

    def bodies(self) -> Iterator[str]:
        """The text of each event. Its header is then the last of `headers`."""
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
                for header in self.headers[-1:]:
                    header.is_closed = True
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
    """The main weight, and a line for each particle. Raises ValueError."""
    first, *lines = _data_lines(body) or [""]
    head = numbers(first)
    if len(head) < 3 or not 0 <= head[0] <= len(lines) or head[0] % 1:
        raise ValueError("it has fewer particles than it announces")
    count = int(head[0])
    if len(lines) > count and re.fullmatch(r"(?:[+-]?\d+\s+){6}(?:[-+.\deEdD]+\s+){6}[-+.\deEdD]+", lines[count]):
        raise ValueError("it has more particles than it announces")
    return head[2], lines[:count]


def particle_table(lines: list[str]) -> np.ndarray:
    """A row a particle: code, status, two mothers, two colours, p_x, p_y, p_z, E, m. Raises ValueError."""
    if not lines:
        return np.empty((0, _PARTICLE_FIELDS))
    try:
        table = np.loadtxt(lines, ndmin=2, comments=None)
    except ValueError:
        # Fortran writes stars for a number that does not fit, which does no harm in the lifetime and the spin.
        rows = [numbers(line.partition("*")[0]) for line in lines]
        if not all(_PARTICLE_FIELDS <= len(row) <= 13 for row in rows):
            raise ValueError("a particle has too few or too many numbers") from None
        table = np.array([row[:_PARTICLE_FIELDS] for row in rows])
    if table.shape[1] < _PARTICLE_FIELDS or not (np.abs(table[:, :4]) < 2**31).all() or (table[:, :4] % 1).any():
        raise ValueError("a particle has too few numbers, or a code that is not whole")
    return table


def named_weights(body: str, header: Header) -> dict[str, str]:
    """As text. A plain list takes the names that the header declares, or else 1, 2 and so on."""
    found: dict[str, str] = {}
    if listing := _WEIGHT_LIST.search(body):
        values = listing[1].split()
        names = header.weight_names or [str(number) for number in range(1, len(values) + 1)]
        found = dict(zip(names, values, strict=True)) if len(names) == len(values) else {}
    return found | {_name(attributes): value for attributes, value in _NAMED_WEIGHT.findall(body)}
