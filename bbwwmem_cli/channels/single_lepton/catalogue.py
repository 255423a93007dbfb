"""This module lists the sides that six candidates can make, and the pairs of those that share no jet."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ...integration.pairs.integrator import Pairing
from .sides.records import CANDIDATES, JETS_OF_A_SIDE, NO_JET, SIDE, TAGGED_JETS, Role

ANY_JET = tuple(range(CANDIDATES))
TAGGED = ANY_JET[:TAGGED_JETS]
UNTAGGED = ANY_JET[TAGGED_JETS:]


@dataclass(frozen=True)
class Kind:
    """A kind of side is one way for a decay to look."""

    number: int  # by which the integrand knows it
    axes: int
    roles: tuple[Role, ...]  # of its jets. Two with the same role are an unordered pair.
    among: tuple[int, ...]  # the candidates that it may take
    words: str  # what happened, with {} for each jet
    needs_tag: bool = False  # At least one of its jets is tagged.
    has_lost_quark: bool = False
    # A right side may be steered by its partner's points. It then needs points of its own for each partner.
    # The points of any other right side serve all its partners, and choose among theirs.
    is_steered: bool = False
    # It has a neutrino beside the lepton's, so its partner must not be steered to all of MET.
    has_second_neutrino: bool = False

    def choices(self) -> Iterator[tuple[int, ...]]:
        """Yield each choice of its jets."""
        for jets in itertools.permutations(self.among, len(self.roles)):
            neighbours = itertools.pairwise(zip(self.roles, jets, strict=True))
            if self.needs_tag and set(jets).isdisjoint(TAGGED):
                continue
            if all(first[0] != second[0] or first[1] < second[1] for first, second in neighbours):
                yield jets


@dataclass(frozen=True, eq=False)
class Catalogue:
    """These are all the sides of a process, with the left ones first, and their pairs."""

    kinds: tuple[Kind, ...]  # of each side
    sides: np.ndarray  # of SIDE
    roles: np.ndarray  # of each side's jets, shaped (sides, JETS_OF_A_SIDE)
    pairing: Pairing

    def jets_of(self, side: int) -> list[int]:
        """Return the candidates that a side takes."""
        return [int(jet) for jet in self.sides["jets"][side] if jet != NO_JET]


class _Side(NamedTuple):
    """This is one side, before it has a number."""

    kind: Kind
    jets: tuple[int, ...]
    has_all_met: bool = True


def _sides_and_pairs(left: list[_Side], right_kinds: tuple[Kind, ...]) -> tuple[list[_Side], list[tuple[int, int]]]:
    """Return the left sides followed by the right ones, and the numbers of the two sides of each pair."""
    sides = list(left)
    pairs = []
    for kind in right_kinds:
        for jets in kind.choices():
            partners = [
                number
                for number, side in enumerate(left)
                if side.has_all_met != kind.has_second_neutrino and set(side.jets).isdisjoint(jets)
            ]
            groups = [[partner] for partner in partners] if kind.is_steered else [partners]
            for group in groups:
                pairs += [(partner, len(sides)) for partner in group]
                sides.append(_Side(kind, jets))
    return sides, pairs


@cache
def catalogue_of(left_kinds: tuple[Kind, ...], right_kinds: tuple[Kind, ...]) -> Catalogue:
    """Return the catalogue of a process whose sides are of these kinds."""
    left = [_Side(kind, jets) for kind in left_kinds for jets in kind.choices()]
    if any(kind.has_second_neutrino for kind in right_kinds):
        left += [side._replace(has_all_met=False) for side in left]
    sides, pairs = _sides_and_pairs(left, right_kinds)

    records = np.zeros(len(sides), SIDE)
    records["jets"] = NO_JET
    roles = np.zeros((len(sides), JETS_OF_A_SIDE), int)
    for number, side in enumerate(sides):
        records["kind"][number] = side.kind.number
        records["jets"][number, : len(side.jets)] = side.jets
        records["has_all_met"][number] = side.has_all_met
        roles[number, : len(side.jets)] = side.kind.roles
    axes = np.array([side.kind.axes for side in sides], np.int64)
    is_steered = np.array([side.kind.is_steered for side in sides])
    pairing = Pairing(axes, is_steered, len(left), np.array(pairs, np.int64))
    return Catalogue(tuple(side.kind for side in sides), records, roles, pairing)
