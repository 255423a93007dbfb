"""These functions find the products of the hard process in a generator's record, before they radiate.

The products are its b quarks, leptons and neutrinos, and the light quarks that a W decays to. A "code" is a particle's
PDG number. A "place" is its index in the flat list of the particles of many entries.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .record import Objects

LIGHT_QUARKS = (1, 2, 3, 4)  # d, u, s and c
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

_T_PRIME = 8
_TAU_PRIME = 17
_LAST_BOSON = 80  # the PDG keeps the codes from the Z up to this one for bosons and other new states
_NEUTRON = 2112

# The places of some particles, and their fields `code` and `parent`.
Products = tuple[np.ndarray, dict[str, np.ndarray]]

_MAX_COPIES = 1000  # a longer chain of one particle's copies is a loop
_CODE_SPAN = 64  # the codes of all quarks and leptons fit in a range of this width around 0
_LHE_FINAL = 1
_LHE_DECAYED = 2
_PYTHIA_8_INCOMING = 21
_PYTHIA_8_RESONANCE = 22
_PYTHIA_8_OUTGOING = 23
_PYTHIA_8_SHOWERED = 70


def _are_light_quarks(code: np.ndarray) -> np.ndarray:
    """Say of each code whether it is that of a d, u, s or c quark, or of their antiquarks."""
    return (np.abs(code) <= LIGHT_QUARKS[-1]) & (code != 0)


def _are_leptons(code: np.ndarray) -> np.ndarray:
    """Say of each code whether it is that of a charged lepton or a neutrino."""
    return (np.abs(code) >= ELECTRON) & (np.abs(code) <= NEUTRINOS[-1])


def _are_resonances(code: np.ndarray) -> np.ndarray:
    """Say of each code whether it is a top, a W, a Z, a Higgs boson, or in the PDG's ranges for new particles."""
    species = np.abs(code)
    is_heavy_fermion = ((species >= TOP) & (species <= _T_PRIME)) | (species == _TAU_PRIME)
    is_boson = (species >= Z) & (species <= _LAST_BOSON)
    # New particles have seven digits, of which the middle ones are zero. Some hadrons have seven too.
    is_new = (species >= 1_000_000) & (species < 10_000_000) & (species % 1_000_000 < 100)
    is_new |= (species >= 9_900_000) & (species < 9_900_100)
    return is_heavy_fermion | is_boson | is_new


def _are_partons(code: np.ndarray) -> np.ndarray:
    """Say of each code whether it is a gluon or a quark lighter than the top."""
    return ((np.abs(code) <= B) & (code != 0)) | (code == GLUON)


def _are_hadrons(code: np.ndarray) -> np.ndarray:
    """Say of each code whether it has the three or four digits of an ordinary hadron."""
    species = np.abs(code)
    return (species > 100) & (species < 10_000)


@dataclass(frozen=True)
class ParticleRecord:
    """This holds the particles of many entries in one flat list.

    `owner` is each particle's entry, and `mother` counts from 0 within that entry.
    """

    owner: np.ndarray
    code: np.ndarray
    mother: np.ndarray
    status: np.ndarray | None = None
    is_hard: np.ndarray | None = None  # the generator's own word for it, where the file has that

    @cached_property
    def _bounds(self) -> np.ndarray:
        """Return the place at which each entry starts, and the end of the last."""
        return np.concatenate([[0], np.cumsum(np.bincount(self.owner))])

    def parents(self, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the places and the codes of these particles' parents, with −1 and 0 where there is none."""
        owner = self.owner[which]
        mother = self.mother[which].astype(np.int64)
        place = self._bounds[owner] + mother
        is_there = (mother >= 0) & (place < self._bounds[owner + 1])
        place = np.where(is_there, place, -1)
        return place, np.where(is_there, self.code[place], 0)

    def first_copies(self, which: np.ndarray) -> np.ndarray:
        """Return the place of each particle's first copy. A generator lists a particle again whenever it recoils."""
        earliest = which.copy()
        moving = np.arange(len(which))
        for _ in range(_MAX_COPIES):
            current = earliest[moving]
            parent_place, parent_code = self.parents(current)
            is_copy = (parent_code == self.code[current]) & (parent_place < current)
            moving = moving[is_copy]
            if not len(moving):
                break
            earliest[moving] = parent_place[is_copy]
        return earliest

    def first_in_entry(self, places: np.ndarray) -> np.ndarray:
        """Return the lowest of these places in each entry, or the record's length for an entry that has none."""
        lowest = np.full(self.owner.max(initial=0) + 1, len(self.code))
        np.minimum.at(lowest, self.owner[places], places)
        return lowest


def _are_from_a_w(record: ParticleRecord, quarks: np.ndarray) -> np.ndarray:
    """Say of each of these light quarks whether it comes from a W.

    MadGraph leaves out a W that is far off its shell. Its quarks are then children of the Higgs boson, beside the other
    W or that one's neutrino.
    """
    parent_place, parent_code = record.parents(quarks)
    is_from_higgs = np.isin(parent_code, HIGGSES)
    if is_from_higgs.any():
        parents_of_other_w, _ = record.parents(np.flatnonzero(np.isin(np.abs(record.code), (W, *NEUTRINOS))))
        is_from_higgs &= np.isin(parent_place, parents_of_other_w)
    return np.asarray((np.abs(parent_code) == W) | is_from_higgs)


def final_state(owner: np.ndarray, code: np.ndarray, status: np.ndarray, mother: np.ndarray) -> Products:
    """Return the products of LHE events, whose final state is the hard process.

    A τ counts even if it has decayed, and so does a resonance that has not.
    """
    is_wanted = (np.abs(code) == B) | _are_leptons(code) | _are_resonances(code)
    is_decayed_tau = (status == _LHE_DECAYED) & (np.abs(code) == TAU)
    is_kept = ((status == _LHE_FINAL) & is_wanted) | is_decayed_tau
    record = ParticleRecord(owner, code, mother)
    all_places = np.arange(len(code))
    parent_place, parent_code = record.parents(all_places)
    light_quarks = np.flatnonzero((status == _LHE_FINAL) & _are_light_quarks(code))
    is_kept[light_quarks] = _are_from_a_w(record, light_quarks) | (np.abs(parent_code[light_quarks]) == TOP)

    # A final resonance with children shows a showered record, converted with no care for the statuses.
    has_final_parent = (status[parent_place] == _LHE_FINAL) & _are_resonances(parent_code)
    is_showered = np.isin(owner, owner[has_final_parent])
    if is_showered.any():
        product_places, _ = decay_products(record)
        is_kept = np.where(is_showered, np.isin(all_places, product_places), is_kept)
    kept = np.flatnonzero(is_kept)
    parent = parent_code[kept]
    return kept, {"code": code[kept], "parent": np.where(_are_resonances(parent), parent, 0)}


def _straight_from_the_collision(record: ParticleRecord, which: np.ndarray, resonances: np.ndarray) -> np.ndarray:
    """Say of each of these particles, none a resonance's child, whether it left the hard vertex and not a shower."""
    if record.is_hard is not None:
        parent_place, _ = record.parents(which)
        is_incoming = record.mother < 0
        return record.is_hard[which] & (parent_place >= 0) & is_incoming[parent_place]
    if record.status is not None and (record.status == _PYTHIA_8_INCOMING).any():
        parent_place, _ = record.parents(which)
        return (parent_place >= 0) & (record.status[parent_place] == _PYTHIA_8_INCOMING)

    # Without status codes, the hard vertex is the first at which partons give a resonance or a lepton.
    particles = np.concatenate([which, resonances])
    parent_place, parent_code = record.parents(particles)
    marks_a_vertex = _are_partons(parent_code) & (np.abs(record.code[particles]) != B)
    hard_vertex = record.first_in_entry(parent_place[marks_a_vertex])
    return parent_place[: len(which)] == hard_vertex[record.owner[which]]


def _are_first_listings(record: ParticleRecord, children: np.ndarray, parent_place: np.ndarray) -> np.ndarray:
    """Say of each child whether it is the first with its code among the children of all its parent's copies."""
    decay = record.first_copies(parent_place)
    key = decay * _CODE_SPAN + record.code[children].astype(np.int64) + _CODE_SPAN // 2
    _, first_listings = np.unique(key, return_index=True)
    is_first = np.zeros(len(children), bool)
    is_first[first_listings] = True
    return is_first


def decay_products(record: ParticleRecord) -> Products:
    """Return the products of the hard process in a showered record, full or pruned.

    The parent is 0 for a particle that comes from no resonance.
    """
    code = record.code
    is_candidate = (np.abs(code) == B) | _are_leptons(code)
    light_quarks = np.flatnonzero(_are_light_quarks(code))
    is_candidate[light_quarks] = _are_from_a_w(record, light_quarks)

    candidates = np.flatnonzero(is_candidate)
    parent_place, parent_code = record.parents(candidates)
    is_from_resonance = _are_resonances(parent_code)
    resonances = np.flatnonzero(_are_resonances(code))
    is_kept = is_from_resonance.copy()
    is_kept[~is_from_resonance] = _straight_from_the_collision(record, candidates[~is_from_resonance], resonances)

    # Pythia 6 lists a decay twice. No top, W or Z has two equal children, nor a Higgs boson two equal quarks.
    is_two_body = np.isin(np.abs(parent_code), (TOP, Z, W))
    is_two_body |= is_from_resonance & (np.abs(code[candidates]) == B)
    is_kept[is_two_body] = _are_first_listings(record, candidates[is_two_body], parent_place[is_two_body])

    kept = candidates[is_kept]
    parent = np.where(is_from_resonance, parent_code, 0)
    return kept, {"code": code[kept], "parent": parent[is_kept]}


def share_with_false_mothers(record: ParticleRecord) -> float:
    """Return the share of the entries in which a particle has a mother that it cannot have.

    Filtering a record without renumbering it leaves indices that point anywhere.
    """
    checked = np.flatnonzero(np.isin(np.abs(record.code), (TOP, Z, W, HIGGS)) | _are_leptons(record.code))
    parent_place, parent_code = record.parents(checked)
    code = record.code[checked].astype(np.int64)
    species = np.abs(code)
    parent_species = np.abs(parent_code)

    points_outside = (record.mother[checked] >= 0) & (parent_place < 0)
    points_to_itself = parent_place == checked

    has_light_parent = _are_leptons(parent_code) | _are_hadrons(parent_code)
    has_light_parent &= ~np.isin(parent_species, (TAU, PROTON, _NEUTRON))
    is_too_heavy = _are_resonances(code) & has_light_parent
    is_too_heavy |= (species == TOP) & np.isin(parent_species, (Z, W))

    # A positive W or top gives a positive W, a neutrino and a positive lepton, whose code is negative.
    expected_sign = np.where(np.isin(species, (ELECTRON, MUON, TAU)), -1, 1) * np.sign(code)
    shows_the_charge = np.isin(parent_species, (TOP, W)) & (species != Z) & (species != HIGGS)
    has_wrong_charge = shows_the_charge & (expected_sign != np.sign(parent_code))

    is_false = points_outside | points_to_itself | is_too_heavy | has_wrong_charge
    false_entries = np.unique(record.owner[checked[is_false]])
    checked_entries = np.unique(record.owner[checked])
    return len(false_entries) / max(len(checked_entries), 1)


def _first_pairs(record: ParticleRecord, left_places: np.ndarray) -> np.ndarray:
    """Return the places of both particles of each entry's first pair of neighbours, of those that start here."""
    starts = record.first_in_entry(left_places)
    starts = starts[starts < len(record.code)]
    return np.concatenate([starts, starts + 1])


def _leptons_of_w_bosons(record: ParticleRecord, status: np.ndarray) -> np.ndarray:
    """Return the places of the leptons of one W of each charge, without using the mothers.

    Pythia writes a W's daughters side by side, after the W and before any hadron. Unless they radiate, they have the
    status of a hadron's daughters, so they are the first such pair with the W's charge.
    """
    code = record.code.astype(np.int64)
    # Each pair of neighbours goes by the place and the entry of its left particle.
    left = code[:-1]
    right = code[1:]
    place = np.arange(len(left))
    owner = record.owner[:-1]

    shower_end = record.first_in_entry(np.flatnonzero(status > _PYTHIA_8_SHOWERED))
    is_pair = _are_leptons(left) & _are_leptons(right) & (owner == record.owner[1:])
    is_pair &= np.isin(np.maximum(np.abs(left), np.abs(right)), NEUTRINOS)
    is_pair &= place < shower_end[owner]

    leptons = []
    for charge in (1, -1):
        first_w = record.first_in_entry(np.flatnonzero(code == charge * W))
        # The codes of a lepton and its neutrino add up to their charge.
        fits_the_w = is_pair & (left + right == charge) & (place > first_w[owner])
        leptons.append(_first_pairs(record, place[fits_the_w]))
    return np.concatenate(leptons)


def _quarks_of_a_w_boson(record: ParticleRecord, status: np.ndarray, charge: int) -> np.ndarray:
    """Return the places of the light quarks of each entry's last W of this charge, without using the mothers.

    They are the first two neighbours with the W's charge and an outgoing status after the W's last copy. Jets from the
    hard vertex have that status too, but come before that copy.
    """
    code = record.code.astype(np.int64)
    copies = np.flatnonzero(code == charge * W)
    last_copy = np.full(record.owner.max(initial=0) + 1, -1)
    np.maximum.at(last_copy, record.owner[copies], copies)

    quarks = np.flatnonzero(_are_light_quarks(code) & (status == _PYTHIA_8_OUTGOING))
    w_place = last_copy[record.owner[quarks]]
    quarks = quarks[(w_place >= 0) & (quarks > w_place)]
    is_up_type = code[quarks] % 2 == 0
    charge_in_thirds = np.sign(code[quarks]) * np.where(is_up_type, 2, -1)

    left = quarks[:-1]
    right = quarks[1:]
    are_neighbours = (right == left + 1) & (record.owner[left] == record.owner[right])
    have_the_charge = charge_in_thirds[:-1] + charge_in_thirds[1:] == 3 * charge
    return _first_pairs(record, left[are_neighbours & have_the_charge])


def decay_products_by_status(record: ParticleRecord) -> Products | None:
    """Return the products in a record of Pythia 8 whose mothers are of no use, or None if it lacks the statuses.

    The parents are inferred from the resonances that each entry has.
    """
    code = record.code
    status = record.status
    owner = record.owner
    if status is None or not (status == _PYTHIA_8_OUTGOING).any():
        return None

    def in_entry(*codes: int) -> np.ndarray:
        """Say of each particle whether its entry has a particle with one of these codes."""
        return np.isin(owner, owner[np.isin(np.abs(code), codes)])

    has_top = in_entry(TOP)
    has_higgs = in_entry(*HIGGSES)
    parent = np.zeros(len(code), np.int64)
    is_b_quark = (np.abs(code) == B) & (status == _PYTHIA_8_OUTGOING)
    parent[is_b_quark & has_top & ~has_higgs] = TOP
    parent[is_b_quark & has_higgs & ~has_top] = HIGGS
    parent[_leptons_of_w_bosons(record, status)] = W
    for charge in (1, -1):
        parent[_quarks_of_a_w_boson(record, status, charge)] = charge * W
    is_other_lepton = _are_leptons(code) & (status == _PYTHIA_8_OUTGOING) & (parent == 0)
    parent[is_other_lepton & in_entry(Z)] = Z
    kept = np.flatnonzero(is_b_quark | is_other_lepton | (np.abs(parent) == W))
    return kept, {"code": code[kept], "parent": parent[kept]}


def without_light_quarks(truth: Objects) -> Objects:
    """Return the products of the hard process without the light quarks of its W bosons."""
    return truth.take(~_are_light_quarks(truth["code"]))


def higgs_bosons(record: ParticleRecord, trusts_mothers: bool = True) -> np.ndarray:
    """Return the places of the Higgs bosons' first copies."""
    copies = np.flatnonzero(np.isin(record.code, HIGGSES))
    if trusts_mothers:
        _, parent_code = record.parents(copies)
        return copies[~np.isin(parent_code, HIGGSES)]
    if record.status is None:
        return copies[:0]
    return copies[record.status[copies] == _PYTHIA_8_RESONANCE]


def from_gluon_fusion(record: ParticleRecord, bosons: np.ndarray) -> np.ndarray:
    """Say of each of these Higgs bosons whether gluon fusion may have made it.

    It has not if its parent is a resonance, or if a W, a Z, a top or two quarks leave its vertex too. One parton may,
    as at NLO. A record that has lost the vertex cannot tell.
    """
    vertex, parent = record.parents(bosons)
    everyones_vertex = record.parents(np.arange(len(record.code)))[0]
    species = np.abs(record.code)

    def count_at_the_vertex(is_counted: np.ndarray) -> np.ndarray:
        counts = np.bincount(everyones_vertex[is_counted & (everyones_vertex >= 0)], minlength=len(species))
        return np.where(vertex >= 0, counts[vertex], 0)

    quarks = count_at_the_vertex(species <= B)
    heavy_particles = count_at_the_vertex(np.isin(species, (TOP, Z, W)))
    has_partners = (quarks >= 2) | (heavy_particles > 0)
    return ~has_partners & ~_are_resonances(parent)
