"""Finding the hard process in a generator's record: its b quarks, leptons and neutrinos, before they radiate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

B = 5
TOP = 6
ELECTRON = 11
MUON = 13
TAU = 15
GLUON = 21
Z = 23
W = 24
HIGGS = 25
HIGGSES = (HIGGS, 35)  # the second of a pair is often given the other code, to force its decay
NEUTRINOS = (12, 14, 16)
PROTON = 2212

Found = tuple[np.ndarray, dict[str, np.ndarray]]  # places in the flat list; the codes of each and of its parent

_MAX_COPIES = 1000  # a longer chain of one particle's copies is a loop
_PYTHIA_8_INCOMING = 21
_PYTHIA_8_RESONANCE = 22
_PYTHIA_8_OUTGOING = 23
_PYTHIA_8_SHOWERED = 70


def _are_leptons(code: np.ndarray) -> np.ndarray:
    return (np.abs(code) >= ELECTRON) & (np.abs(code) <= NEUTRINOS[-1])


def _are_resonances(code: np.ndarray) -> np.ndarray:
    """The top, W, Z and Higgs boson, and the PDG's ranges for new particles."""
    size = np.abs(code)
    is_new = (size >= 1_000_000) & (size < 10_000_000) & (size % 1_000_000 < 100)
    is_new |= (size >= 9_900_000) & (size < 9_900_100)
    return ((size >= TOP) & (size <= 8)) | ((size >= Z) & (size <= 80)) | (size == 17) | is_new


@dataclass(frozen=True)
class ParticleRecord:
    """The particles of many entries, flattened. `mother` counts from 0 within an entry."""

    owner: np.ndarray
    code: np.ndarray
    mother: np.ndarray
    status: np.ndarray | None = None
    is_hard: np.ndarray | None = None  # the generator's own word for it, where the file has that

    @cached_property
    def _bounds(self) -> np.ndarray:
        return np.concatenate([[0], np.cumsum(np.bincount(self.owner))])

    def parents(self, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their places and their codes; −1 and 0 where there is none."""
        owner = self.owner[which]
        mother = self.mother[which].astype(np.int64)
        place = self._bounds[owner] + mother
        is_there = (mother >= 0) & (place < self._bounds[owner + 1])
        place = np.where(is_there, place, -1)
        return place, np.where(is_there, self.code[place], 0)

    def first_copies(self, which: np.ndarray) -> np.ndarray:
        found = which.copy()
        moving = np.arange(len(which))
        for _ in range(_MAX_COPIES):
            place, code = self.parents(found[moving])
            is_copy = (code == self.code[found[moving]]) & (place < found[moving])
            if not len(moving := moving[is_copy]):
                break
            found[moving] = place[is_copy]
        return found


def final_state(owner: np.ndarray, code: np.ndarray, status: np.ndarray, mother: np.ndarray) -> Found:
    """Of LHE events, whose final state is the hard process. A τ counts even if it has decayed."""
    is_wanted = (np.abs(code) == B) | _are_leptons(code) | _are_resonances(code)
    is_kept = ((status == 1) & is_wanted) | ((status == 2) & (np.abs(code) == TAU))
    record = ParticleRecord(owner, code, mother)
    # A final resonance with children shows a showered record, converted with no care for the statuses.
    place = record.parents(np.arange(len(code)))[0]
    has_final_parent = (place >= 0) & (status[place] == 1) & _are_resonances(code[place])
    if (is_showered := np.isin(owner, owner[has_final_parent])).any():
        is_kept = np.where(is_showered, np.isin(np.arange(len(code)), decay_products(record)[0]), is_kept)
    kept = np.flatnonzero(is_kept)
    parent = record.parents(kept)[1]
    return kept, {"code": code[kept], "parent": np.where(_are_resonances(parent), parent, 0)}


def _straight_from_the_collision(record: ParticleRecord, which: np.ndarray, resonances: np.ndarray) -> np.ndarray:
    """Whether each of these particles, none a resonance's child, left the hard vertex rather than a shower."""
    if record.is_hard is not None:
        place = record.parents(which)[0]
        is_incoming = record.mother < 0
        return record.is_hard[which] & (place >= 0) & is_incoming[place]
    if record.status is not None and (record.status == _PYTHIA_8_INCOMING).any():
        place = record.parents(which)[0]
        return (place >= 0) & (record.status[place] == _PYTHIA_8_INCOMING)
    both = np.concatenate([which, resonances])
    place, parent = record.parents(both)
    is_from_parton = (place >= 0) & (((np.abs(parent) <= B) & (parent != 0)) | (parent == GLUON))
    # Without status codes, the hard vertex is the first at which partons give a resonance or a lepton.
    marks = is_from_parton & (np.abs(record.code[both]) != B)
    vertex = np.full(record.owner.max(initial=0) + 1, len(record.code))
    np.minimum.at(vertex, record.owner[both[marks]], place[marks])
    return (place == vertex[record.owner[both]])[: len(which)]


def decay_products(record: ParticleRecord) -> Found:
    """Of a showered record, full or pruned. The parent is 0 for a particle that comes from no resonance."""
    code = record.code
    candidates = np.flatnonzero((np.abs(code) == B) | _are_leptons(code))
    place, parent = record.parents(candidates)
    is_child = _are_resonances(parent)
    is_kept = is_child.copy()
    is_kept[~is_child] = _straight_from_the_collision(
        record, candidates[~is_child], np.flatnonzero(_are_resonances(code))
    )
    # Pythia 6 lists a decay twice. No top, W or Z has two equal children, nor a Higgs boson two equal quarks.
    is_two_body = np.isin(np.abs(parent), (TOP, Z, W)) | (is_child & (np.abs(code[candidates]) == B))
    once = np.flatnonzero(is_two_body)
    key = record.first_copies(place[once]) * 64 + code[candidates[once]].astype(np.int64) + 32
    is_kept[once] = False
    is_kept[once[np.unique(key, return_index=True)[1]]] = True
    kept = candidates[is_kept]
    return kept, {"code": code[kept], "parent": np.where(is_child, parent, 0)[is_kept]}


def share_with_false_mothers(record: ParticleRecord) -> float:
    """Of the entries. Filtering a record without renumbering it leaves indices that point anywhere."""
    which = np.flatnonzero(np.isin(np.abs(record.code), (TOP, Z, W, HIGGS)) | _are_leptons(record.code))
    place, parent = record.parents(which)
    code = record.code[which].astype(np.int64)
    size = np.abs(code)
    parent_size = np.abs(parent)
    is_false = ((record.mother[which] >= 0) & (place < 0)) | (place == which)
    is_from_light = _are_leptons(parent) | ((parent_size > 100) & (parent_size < 10_000) & (parent_size != PROTON))
    is_false |= _are_resonances(code) & is_from_light & (parent_size != TAU) & (parent_size != 2112)
    is_false |= (size == TOP) & np.isin(parent_size, (Z, W))
    # A positive W or top gives a positive W, a neutrino and a positive lepton, whose code is negative.
    sign = np.where(np.isin(size, (ELECTRON, MUON, TAU)), -1, 1) * np.sign(code)
    is_false |= np.isin(parent_size, (TOP, W)) & (size != Z) & (size != HIGGS) & (sign != np.sign(parent))
    return len(np.unique(record.owner[which[is_false]])) / max(len(np.unique(record.owner[which])), 1)


def _leptons_of_w_bosons(record: ParticleRecord, status: np.ndarray) -> np.ndarray:
    """Pythia writes a W's daughters side by side, after the W and before any hadron. Unless they radiate, they have
    the status of a hadron's daughters, so they are the first such pair with the W's charge."""
    code = record.code.astype(np.int64)
    owner = record.owner
    place = np.arange(len(record.code))

    def first_in_entry(which: np.ndarray) -> np.ndarray:
        found = np.full(owner.max(initial=0) + 1, len(code))
        np.minimum.at(found, owner[which], place[which])
        return found

    is_pair = _are_leptons(code[:-1]) & _are_leptons(code[1:]) & (owner[:-1] == owner[1:])
    is_pair &= np.isin(np.maximum(np.abs(code[:-1]), np.abs(code[1:])), NEUTRINOS)
    is_pair &= (place < first_in_entry(status > _PYTHIA_8_SHOWERED)[owner])[:-1]
    starts = []
    for charge in (1, -1):
        is_own = is_pair & (code[:-1] + code[1:] == charge) & (place > first_in_entry(code == charge * W)[owner])[:-1]
        starts.append(first_in_entry(np.flatnonzero(is_own)))
    first = np.concatenate(starts)
    first = first[first < len(code)]
    return np.concatenate([first, first + 1])


def decay_products_by_status(record: ParticleRecord) -> Found | None:
    """Of a record of Pythia 8 whose mothers are of no use. None if it has no such statuses."""
    code = record.code
    status = record.status
    owner = record.owner
    if status is None or not (status == _PYTHIA_8_OUTGOING).any():
        return None

    def in_entry(*codes: int) -> np.ndarray:
        return np.isin(owner, owner[np.isin(np.abs(code), codes)])

    has_top = in_entry(TOP)
    has_higgs = in_entry(*HIGGSES)
    parent = np.zeros(len(code), np.int64)
    is_quark = (np.abs(code) == B) & (status == _PYTHIA_8_OUTGOING)
    parent[is_quark & has_top & ~has_higgs] = TOP
    parent[is_quark & has_higgs & ~has_top] = HIGGS
    parent[_leptons_of_w_bosons(record, status)] = W
    is_other_lepton = _are_leptons(code) & (status == _PYTHIA_8_OUTGOING) & (parent == 0)
    parent[is_other_lepton & in_entry(Z)] = Z
    kept = np.flatnonzero(is_quark | is_other_lepton | (parent == W))
    return kept, {"code": code[kept], "parent": parent[kept]}


def higgs_bosons(record: ParticleRecord, trusts_mothers: bool = True) -> np.ndarray:
    """The places of their first copies."""
    which = np.flatnonzero(np.isin(record.code, HIGGSES))
    if trusts_mothers:
        return which[~np.isin(record.parents(which)[1], HIGGSES)]
    return which[:0] if record.status is None else which[record.status[which] == _PYTHIA_8_RESONANCE]


def from_gluon_fusion(record: ParticleRecord, bosons: np.ndarray) -> np.ndarray:
    """Say of each of these Higgs bosons whether gluon fusion may have made it.

    It has not if its parent is a resonance, or if a W, a Z, a top or two quarks leave its vertex too. One parton may,
    as at NLO. A record that has lost the vertex cannot tell.
    """
    vertex, parent = record.parents(bosons)
    everyones_vertex = record.parents(np.arange(len(record.code)))[0]
    size = np.abs(record.code)

    def count_at_the_vertex(is_counted: np.ndarray) -> np.ndarray:
        counts = np.bincount(everyones_vertex[is_counted & (everyones_vertex >= 0)], minlength=len(size))
        return np.where(vertex >= 0, counts[vertex], 0)

    has_partners = (count_at_the_vertex(size <= B) >= 2) | (count_at_the_vertex(np.isin(size, (TOP, Z, W))) > 0)
    return ~has_partners & ~_are_resonances(parent)
