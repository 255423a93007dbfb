"""Chooses and weights the hard events that are showered, and cuts them into pieces."""

import itertools
import random
from collections.abc import Callable, Iterator
from pathlib import Path

from . import decays, lhe_file
from .lhe_file import Event

PIECE = 5000  # events
# One event in so many is showered, and weighs that much more.
_OUTSIDE = 10
_UNLIKE_THE_SIGNAL = 8
# well outside the selection, since the shower's recoil moves the leptons
_LEAST_PT = 8.0
_LEAST_SINGLE_PT = 15.0
_MOST_ETA = 2.8
# of the lepton pair of nearly every event that scores like HH
_MOST_MASS = 85.0
_MOST_DISTANCE = 2.0
# MadGraph's W boson goes to quarks three times as often as to e or μ. QCD's corrections make that this much more.
_FOR_A_HADRONIC_W = decays.W_TO_QUARKS / decays.W_TO_LEPTON / 3

Piece = tuple[str, int]  # the text of an LHE file, and its number of events


def _with_true_decays(*lhes: Path) -> Iterator[Event]:
    """Yield the events of these files, weighted so that the W bosons' decays have their measured proportions."""
    for event in lhe_file.events(*lhes):
        # A single light quark is radiation.
        has_hadronic_w = len(lhe_file.momenta(event, lhe_file.LIGHT_QUARKS)) >= 2
        yield lhe_file.scaled(event, _FOR_A_HADRONIC_W) if has_hadronic_w else event


def picobarns(*lhes: Path) -> float:
    """Return the cross section from runs of one process or one slice, which is the mean of the weights."""
    count = 0
    sum_weights = 0.0
    for event in _with_true_decays(*lhes):
        count += 1
        sum_weights += lhe_file.weight(event)
    return sum_weights / count


def single_lepton_thinning(event: Event) -> int:
    """Return N, where one in N of the events like this one is showered for the single-lepton channel."""
    leptons = lhe_file.momenta(event, lhe_file.LEPTONS)
    can_pass = any(lepton.pt > _LEAST_SINGLE_PT and abs(lepton.rapidity) < _MOST_ETA for lepton in leptons)
    # A signal has no leptons yet, since Pythia decays it.
    return 1 if can_pass or not leptons else _OUTSIDE


def dilepton_thinning(event: Event, enriches: bool) -> int:
    """Return N, where one in N of the events like this one is showered for the dilepton channel."""
    leptons = lhe_file.momenta(event, lhe_file.LEPTONS)
    if len(leptons) != 2:
        return 1
    if any(lepton.pt < _LEAST_PT or abs(lepton.rapidity) > _MOST_ETA for lepton in leptons):
        return _OUTSIDE
    # A τ's daughter keeps its direction but not its energy, so the pair's mass can fall by any amount.
    can_be_light = lhe_file.total(leptons).mass < _MOST_MASS or bool(lhe_file.momenta(event, lhe_file.TAUS))
    is_like_the_signal = can_be_light and leptons[0].distance(leptons[1]) < _MOST_DISTANCE
    return _UNLIKE_THE_SIGNAL if enriches and not is_like_the_signal else 1


def thinned(events: Iterator[Event], thinning: Callable[[Event], int], rng: random.Random) -> Iterator[Event]:
    """Yield the events that are to be showered, with their weights raised to stand for those that are not."""
    for event in events:
        factor = thinning(event)
        if rng.random() * factor < 1:
            event = lhe_file.scaled(event, factor)
            higgses = [index for index, line in enumerate(event[1:], 1) if line.split()[lhe_file.PDG_CODE] == "25"]
            if len(higgses) == 2:
                # Pythia can then give the two different decays.
                chosen = rng.choice(higgses)
                event[chosen] = lhe_file.with_field(event[chosen], lhe_file.PDG_CODE, "35")
            yield event


def mixed(slices: list[list[Path]], rng: random.Random) -> Iterator[Event]:
    """Yield the events of all the slices, given the files of each, with weights whose mean is the whole cross section.

    The order is random, so that any stretch of the sample is a fair one.
    """
    remaining = [sum(1 for _ in lhe_file.events(*lhes)) for lhes in slices]
    factors = [sum(remaining) / count for count in remaining]
    readers = [lhe_file.events(*lhes) for lhes in slices]
    while any(remaining):
        (index,) = rng.choices(range(len(slices)), remaining)
        remaining[index] -= 1
        yield lhe_file.scaled(next(readers[index]), factors[index])


def _cut_up(events: Iterator[Event], header: list[str], size: int) -> Iterator[Piece]:
    while piece := list(itertools.islice(events, size)):
        yield lhe_file.text(header, piece), len(piece)


def pieces(lhe: Path, thinning: Callable[[Event], int], size: int, seed: int) -> Iterator[Piece]:
    """Yield the pieces of one run of a whole process, each of at most `size` events."""
    return _cut_up(thinned(_with_true_decays(lhe), thinning, random.Random(seed)), lhe_file.header(lhe), size)


def pieces_of_slices(slices: list[list[Path]], seed: int) -> Iterator[Piece]:
    """Yield the pieces of a process that was made in slices. None is thinned, so Σw has no noise."""
    # The weights go through Pythia as they are, so the cross section in the header does not matter.
    return _cut_up(mixed(slices, random.Random(seed)), lhe_file.header(slices[0][0]), PIECE)
