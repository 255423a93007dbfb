"""Makes MadGraph's events, and cuts them into pieces for the shower."""

import gzip
import itertools
import math
import random
import shutil
from collections.abc import Iterator
from pathlib import Path

from . import programs

PIECE = 5000  # events
# One event in so many is showered, and weighs that much more.
_OUTSIDE = 10
_UNLIKE_THE_SIGNAL = 8
# well outside the selection, since the shower's recoil moves the leptons
_LEAST_PT = 8.0
_MOST_ETA = 2.8
# of the lepton pair of nearly every event that scores like HH
_MOST_MASS = 85.0
_MOST_DISTANCE = 2.0

Event = list[str]  # its lines, from the one after <event>
# The places of the fields in an event's first line,
_PARTICLE_COUNT = 0
_WEIGHT = 2
# and in a particle's line.
_PDG_CODE = 0
_STATUS = 1
_MOMENTUM = slice(6, 10)


def generate(process: str, energy: float, events: int, seed: int, jobs: int, folder: Path) -> Path:
    """Return the LHE file, which serves every detector card. MadGraph runs only if the file is not there."""
    target = folder / f"{process}_{energy:g}GeV_{events}events_seed{seed}.lhe.gz"
    if not target.exists():
        work = programs.fresh(folder / target.name.replace(".lhe.gz", ".work"))  # MadSpin trips over .lhe in a path
        card = programs.filled(f"{process}.mg5", folder="process", events=events, seed=seed, beam=energy / 2)
        commands = [line for line in card.splitlines() if not line.startswith("#")]
        cores = ["set automatic_html_opening False", "set run_mode 2", f"set nb_core {jobs}"]
        (work / "commands.mg5").write_text("\n".join([*cores, *commands, ""]))
        made = "run_01_decayed_1/events.lhe.gz" if "madspin=ON" in commands else "run_01/unweighted_events.lhe.gz"
        programs.run("mg5_aMC", ["commands.mg5"], work, f"process/Events/{made}").replace(target)
        shutil.rmtree(work)
    return target


def header(lhe: Path) -> list[str]:
    """Return the lines of the <init> block."""
    with gzip.open(lhe, "rt") as lines:
        from_tag = itertools.dropwhile(lambda line: not line.lstrip().startswith("<init>"), lines)
        after_tag = itertools.islice(from_tag, 1, None)
        return list(itertools.takewhile(lambda line: not line.lstrip().startswith("<"), after_tag))


def _events(lhe: Path) -> Iterator[Event]:
    with gzip.open(lhe, "rt") as lines:
        for line in lines:
            if line.lstrip().startswith("<event"):
                first = next(lines)
                particle_count = int(first.split()[_PARTICLE_COUNT])
                yield [first, *itertools.islice(lines, particle_count)]


def _weight(event: Event) -> float:
    return float(event[0].split()[_WEIGHT])


def _lepton_momenta(event: Event) -> list[list[float]]:
    """Return (px, py, pz, E) of each final electron and muon."""
    momenta = []
    for line in event[1:]:
        fields = line.split()
        if abs(int(fields[_PDG_CODE])) in (11, 13) and fields[_STATUS] == "1":
            momenta.append([float(field) for field in fields[_MOMENTUM]])
    return momenta


def picobarns(lhe: Path) -> float:
    """Return the cross section, which is the mean of MadGraph's weights."""
    weights = [_weight(event) for event in _events(lhe)]
    return sum(weights) / len(weights)


def thinning(event: Event, enriches: bool) -> int:
    """Return N, where one in N of the events like this one is showered."""
    leptons = _lepton_momenta(event)
    if len(leptons) != 2:
        return 1
    pt = [math.hypot(px, py) for px, py, _, _ in leptons]
    if min(pt) < _LEAST_PT:
        return _OUTSIDE
    eta = [math.asinh(lepton[2] / size) for lepton, size in zip(leptons, pt, strict=True)]
    if max(map(abs, eta)) > _MOST_ETA:
        return _OUTSIDE
    phi = [math.atan2(py, px) for px, py, _, _ in leptons]
    turn = math.remainder(phi[0] - phi[1], math.tau)
    mass = math.sqrt(2 * pt[0] * pt[1] * (math.cosh(eta[0] - eta[1]) - math.cos(turn)))
    is_like_the_signal = mass < _MOST_MASS and math.hypot(eta[0] - eta[1], turn) < _MOST_DISTANCE
    return _UNLIKE_THE_SIGNAL if enriches and not is_like_the_signal else 1


def _with_field(line: str, index: int, value: str) -> str:
    """Return the line with one of its fields replaced."""
    fields = line.split()
    return " ".join([*fields[:index], value, *fields[index + 1 :]]) + "\n"


def thinned(events: Iterator[Event], enriches: bool, rng: random.Random) -> Iterator[Event]:
    """Yield the events that are to be showered, with their weights raised to stand for those that are not."""
    for event in events:
        factor = thinning(event, enriches)
        if rng.random() * factor < 1:
            first_line = _with_field(event[0], _WEIGHT, repr(factor * _weight(event)))
            event = [first_line, *event[1:]]
            higgses = [index for index, line in enumerate(event[1:], 1) if line.split()[_PDG_CODE] == "25"]
            if len(higgses) == 2:
                # Pythia can then give the two different decays.
                chosen = rng.choice(higgses)
                event[chosen] = _with_field(event[chosen], _PDG_CODE, "35")
            yield event


def pieces(lhe: Path, enriches: bool, seed: int) -> Iterator[tuple[str, int]]:
    """Yield each piece as the text of an LHE file, with its number of events."""
    start = '<LesHouchesEvents version="1.0">\n<init>\n' + "".join(header(lhe)) + "</init>\n"
    events = thinned(_events(lhe), enriches, random.Random(seed))
    while piece := list(itertools.islice(events, PIECE)):
        body = "".join(f"<event>\n{''.join(event)}</event>\n" for event in piece)
        yield f"{start}{body}</LesHouchesEvents>\n", len(piece)
