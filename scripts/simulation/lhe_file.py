"""Reads the events of MadGraph's LHE files, and writes them for the shower."""

import gzip
import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

Event = list[str]  # its lines, from the one after <event>
# The places of the fields in an event's first line,
_PARTICLE_COUNT = 0
_WEIGHT = 2
# and in a particle's line.
PDG_CODE = 0
_STATUS = 1
_MOMENTUM = slice(6, 10)

TAUS = (15,)
LEPTONS = (11, 13, *TAUS)
NEUTRINOS = (12, 14, 16)
LIGHT_QUARKS = (1, 2, 3, 4)
B_QUARKS = (5,)


class Momentum(NamedTuple):
    """A four-momentum, in GeV."""

    px: float
    py: float
    pz: float
    energy: float

    @property
    def pt(self) -> float:
        return math.hypot(self.px, self.py)

    @property
    def mass(self) -> float:
        return math.sqrt(max(self.energy**2 - self.pz**2 - self.pt**2, 0))

    @property
    def rapidity(self) -> float:
        return math.asinh(self.pz / math.hypot(self.pt, self.mass))

    def distance(self, other: "Momentum") -> float:
        """Return ΔR, in rapidity and azimuth, which a boost along the beam does not change."""
        turn = math.atan2(self.py, self.px) - math.atan2(other.py, other.px)
        return math.hypot(self.rapidity - other.rapidity, math.remainder(turn, math.tau))


def total(parts: list[Momentum]) -> Momentum:
    """Return the sum of any number of momenta."""
    return Momentum(*(sum(part[axis] for part in parts) for axis in range(4)))


def header(lhe: Path) -> list[str]:
    """Return the lines of the <init> block."""
    with gzip.open(lhe, "rt") as lines:
        from_tag = itertools.dropwhile(lambda line: not line.lstrip().startswith("<init>"), lines)
        after_tag = itertools.islice(from_tag, 1, None)
        return list(itertools.takewhile(lambda line: not line.lstrip().startswith("<"), after_tag))


def events(*lhes: Path) -> Iterator[Event]:
    """Yield the events of these files in turn."""
    for lhe in lhes:
        with gzip.open(lhe, "rt") as lines:
            for line in lines:
                if line.lstrip().startswith("<event"):
                    first = next(lines)
                    particle_count = int(first.split()[_PARTICLE_COUNT])
                    yield [first, *itertools.islice(lines, particle_count)]


def weight(event: Event) -> float:
    """Return the event's weight."""
    return float(event[0].split()[_WEIGHT])


def momenta(event: Event, codes: tuple[int, ...]) -> list[Momentum]:
    """Return the momenta of the final particles and antiparticles with these codes."""
    particles = []
    for line in event[1:]:
        fields = line.split()
        if abs(int(fields[PDG_CODE])) in codes and fields[_STATUS] == "1":
            particles.append(Momentum(*map(float, fields[_MOMENTUM])))
    return particles


def with_field(line: str, index: int, value: str) -> str:
    """Return the line with one of its fields replaced."""
    fields = line.split()
    return " ".join([*fields[:index], value, *fields[index + 1 :]]) + "\n"


def scaled(event: Event, factor: float) -> Event:
    """Return a copy of the event whose weight is so many times larger."""
    return [with_field(event[0], _WEIGHT, repr(factor * weight(event))), *event[1:]]


def text(header_lines: list[str], piece: list[Event]) -> str:
    """Return the text of an LHE file with this <init> block and these events."""
    start = '<LesHouchesEvents version="1.0">\n<init>\n' + "".join(header_lines) + "</init>\n"
    body = "".join(f"<event>\n{''.join(event)}</event>\n" for event in piece)
    return f"{start}{body}</LesHouchesEvents>\n"
