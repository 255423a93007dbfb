"""This module lists the integrals whose sum is an event's density, and works out their constant factors."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....config.schema import Config, ExtraJets, Spectrum
from ....events.kinematics import direction_and_size
from ....events.record import ETA, PT, Events
from ....physics.transfer import recoil_variance, spectrum_norm
from ..events import DileptonEvents
from .leptons import LeptonReading
from .records import B_JET, LOST, SHIFT, TERM

# A term as plain bytes. numpy copies these whole, whereas it copies records field by field.
_TERM_BYTES = np.dtype((np.void, TERM.itemsize))
_XY = slice(1, 3)  # the transverse part of a four-vector
_TAGGED_JETS = 2  # the places that they take among an event's jets, before the untagged jets


@dataclass(frozen=True)
class Assignment:
    """This says which jets are the b quarks, as indices among the tagged jets and then the untagged jets."""

    number: int  # its place among all the assignments that an event could have
    first: int
    second: int | None  # None if that quark has no jet
    rows: np.ndarray | slice  # the events that can be read this way
    log_weight: np.ndarray | float
    # If given, the remaining tagged jet is no quark of the hard process, and the system recoils against this share of
    # its p_T.
    recoil_share: float | None = None
    is_lost: bool = False  # The second quark exists, and is integrated over.

    @property
    def kind(self) -> str | None:
        """Return the kind of its terms, or None for the kind that the transfer functions call for."""
        return LOST if self.is_lost else None

    @property
    def jets(self) -> list[int]:
        """Return the indices of the jets that are quarks."""
        return [self.first] if self.second is None else [self.first, self.second]

    def readings(self, leptons: list[LeptonReading]) -> list[LeptonReading]:
        """Return those of the leptons' readings that get a term with this assignment."""
        # A τ beside a lost quark is rare, and would be the dearest of terms.
        return [reading for reading in leptons if not (self.is_lost and reading.has_tau)]


def rows_where(is_taken: np.ndarray) -> np.ndarray | slice:
    """Return the rows that are taken. If all are, return a slice, since indexing with that costs no copy."""
    return slice(None) if is_taken.all() else np.flatnonzero(is_taken)


def extra_jet_density(jets: np.ndarray, spectrum: ExtraJets, config: Config) -> np.ndarray:
    """Return the mean number of jets from radiation and pile-up in d³p, at each of these momenta.

    Such jets are flat in η and φ, and fall as (p_T + scale)^−power above the cut on p_T.
    Since d³p = p_T² cosh η dp_T dη dφ, the density in those variables is divided by p_T² cosh η.
    """
    cuts = config.selection.jets
    pt = jets[..., PT]
    floor = max(cuts.min_pt + spectrum.scale, 1.0)
    pt_density = (spectrum.power - 1) / floor * ((pt + spectrum.scale) / floor) ** -spectrum.power
    eta_phi_area = 4 * math.pi * cuts.max_eta
    return spectrum.rate * pt_density / (eta_phi_area * pt**2 * np.cosh(jets[..., ETA]))


def _count_numbers(assignments: list[Assignment]) -> int:
    """Return the length of a list that has a place for the number of each of these assignments."""
    return max(assignment.number for assignment in assignments) + 1


def _count_terms(assignments: list[Assignment], leptons: list[LeptonReading], size: int) -> np.ndarray:
    """Return the number of terms of each of `size` events."""
    counts = np.zeros(size, np.int64)
    for assignment in assignments:
        counts[assignment.rows] += len(assignment.readings(leptons))
    return counts


def _slot(assignment: Assignment, reading_index: int, number_count: int) -> int:
    """Return a term's number among all that an event could have. Readings count in pairs, for the leptons' orders."""
    pair, place_in_pair = divmod(reading_index, 2)
    return 2 * (number_count * pair + assignment.number) + place_in_pair


def by_slot(assignments: list[Assignment], leptons: list[LeptonReading]) -> dict[int, tuple[Assignment, LeptonReading]]:
    """Return how each term that an event could have reads the jets and the leptons, by that term's slot."""
    number_count = _count_numbers(assignments)
    return {
        _slot(assignment, index, number_count): (assignment, reading)
        for assignment in assignments
        for index, reading in enumerate(assignment.readings(leptons))
    }


class _Inherited(NamedTuple):
    """This holds what a follower takes over from its leader, since no shift of the jets' energies or MET changes it."""

    jet_cosh_eta: np.ndarray
    jet_direction_xy: np.ndarray
    lepton_xy: np.ndarray
    lepton_energy: np.ndarray

    def rows(self, which: np.ndarray) -> "_Inherited":
        return _Inherited(*(column.take(which, axis=0) for column in self))


class TermBuilder:
    """This holds what all hypotheses need to know of a list of events, and builds the terms of each from that."""

    def __init__(self, events: Events, config: Config, leaders: tuple["TermBuilder", np.ndarray] | None = None) -> None:
        """Work out the factors that the hypotheses share.

        For followers, `leaders` has another builder, and for each event the row there that has the same leptons and
        directions. A builder of followers gives only `shifts`, and no `terms`.
        """
        self.events = events
        self.config = config
        self.uses_untagged = events.untagged is not None and config.lost_b.untagged_jets > 0
        self._jets = events.jets
        if self.uses_untagged and events.untagged is not None:
            self._jets = np.concatenate([events.jets, events.untagged[:, : config.lost_b.untagged_jets]], axis=1)

        if leaders is None:
            self._lepton_direction, lepton_energy = direction_and_size(events.leptons)
            self._jet_direction, jet_momentum = direction_and_size(self._jets)
            self._inherited: _Inherited = _Inherited(
                jet_cosh_eta=jet_momentum / self._jets[..., PT],
                jet_direction_xy=np.ascontiguousarray(self._jet_direction[..., _XY]),
                lepton_xy=self._lepton_direction[..., _XY] * lepton_energy[..., None],
                lepton_energy=lepton_energy,
            )
        else:
            leading_builder, leader_rows = leaders
            self._inherited = leading_builder._inherited.rows(leader_rows)
            jet_momentum = self._jets[..., PT] * self._inherited.jet_cosh_eta

        jet_energy = np.sqrt(jet_momentum**2 + config.particles.m_b**2)
        self._jet_et = jet_energy * self._jets[..., PT] / jet_momentum
        self._jet_xy = self._inherited.jet_direction_xy * jet_momentum[..., None]
        self._log_jet_measure = -np.log(jet_momentum * jet_energy)

        lepton_xy = self._inherited.lepton_xy
        self._lepton_energy = self._inherited.lepton_energy
        self._invisible_and_leptons = events.met + lepton_xy[:, 0] + lepton_xy[:, 1]
        self._inverse_covariance, recoil_norm = self._recoil_resolution()
        self._log_common = np.log(recoil_norm / (self._lepton_energy[:, 0] * self._lepton_energy[:, 1]))

        self.quark_pairs = self._assign_quark_pairs()
        self._quark_pair_shifts: np.ndarray | None = None

    def _recoil_resolution(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the inverse covariance of the recoil's error, as rows xx, xy and yy, and the norm of its Gaussian."""
        events = self.events
        recoil = self.config.transfer.recoil
        if recoil.use_covariance and events.met_covariance is not None:
            xx, xy, yy = events.met_covariance.T
        else:
            untagged_ht = np.zeros(len(events)) if events.untagged_ht is None else events.untagged_ht
            xx = recoil_variance(recoil.sigma, recoil.activity, untagged_ht)
            yy = xx
            xy = 0 * xx
        determinant = xx * yy - xy * xy
        inverse = np.stack([yy, -xy, xx]) / determinant
        norm = 1 / (2 * math.pi * np.sqrt(determinant))
        return inverse, norm

    def _assign_quark_pairs(self) -> list[Assignment]:
        """Return the ways to read each event as two b quarks.

        Number 0 takes both tagged jets. The others keep one tagged jet as a quark: in 1 and 2 the second quark is
        lost, and in each further pair of numbers it is one of the untagged jets.
        """
        lost_b = self.config.lost_b
        has_two_tags = self.events.tags == 2
        assignments = [Assignment(number=0, first=0, second=1, rows=rows_where(has_two_tags), log_weight=0.0)]
        # The number of assignments goes into the terms' slots, so it must not depend on which events share a block.
        are_all_two_tags = self.config.selection.jets.min_tags == 2 and has_two_tags.all()
        if are_all_two_tags and not lost_b.integrate and not self.uses_untagged:
            return assignments

        log_tagged_density = np.log(extra_jet_density(self._jets[:, :_TAGGED_JETS], lost_b.tagged, self.config))
        if self.uses_untagged:
            log_untagged_density = np.log(extra_jet_density(self._jets, lost_b.untagged, self.config))
        share = self.config.recoil_spectrum.fake_share
        for kept in range(_TAGGED_JETS):
            has_kept_jet = has_two_tags | (kept == 0)
            # The remaining tagged jet, if there is any, is then radiation or pile-up.
            log_fake = np.where(has_two_tags, log_tagged_density[:, 1 - kept], 0.0) - math.log(lost_b.tag_efficiency)

            rows = rows_where(has_kept_jet & (lost_b.integrate | ~has_two_tags))
            log_weight = log_fake[rows] - math.log(lost_b.jet_efficiency)
            assignments.append(Assignment(1 + kept, kept, None, rows, log_weight, share, is_lost=True))

            for untagged in range(_TAGGED_JETS, self._jets.shape[1]):
                rows = np.flatnonzero(has_kept_jet & np.isfinite(log_untagged_density[:, untagged]))
                log_weight = log_fake[rows] + math.log(1 - lost_b.tag_efficiency) - log_untagged_density[rows, untagged]
                assignments.append(Assignment(2 * untagged - 1 + kept, kept, untagged, rows, log_weight, share))
        return assignments

    def _fill_measured(self, records: np.ndarray, places: np.ndarray | slice, assignment: Assignment) -> None:
        """Fill the fields that a shift of the jets or MET changes. `places` has a record for each assigned event."""
        rows = assignment.rows
        log_measured = self._log_common[rows] + assignment.log_weight
        quark_jets_xy = 0.0
        for quark, jet in enumerate(assignment.jets):
            records["jet_et"][places, quark] = self._jet_et[rows, jet]
            log_measured = log_measured + self._log_jet_measure[rows, jet]
            quark_jets_xy = quark_jets_xy + self._jet_xy[rows, jet]
        records["log_measured"][places] = log_measured

        target = self._invisible_and_leptons[rows] + self.config.transfer.recoil.jet_share * quark_jets_xy
        records["target_x"][places] = target[:, 0]
        records["target_y"][places] = target[:, 1]
        for name, values in zip(("inverse_xx", "inverse_xy", "inverse_yy"), self._inverse_covariance, strict=True):
            records[name][places] = values[rows]

        if assignment.recoil_share is not None:
            centre = -assignment.recoil_share * self._jet_xy[rows, 1 - assignment.first]
            # An event with one tag has no such jet to recoil against.
            centre = np.where(np.isnan(centre), 0, centre)
            records["spectrum_x"][places] = centre[:, 0]
            records["spectrum_y"][places] = centre[:, 1]

    def shifts(self, assignments: list[Assignment]) -> np.ndarray:
        """Return the records of these events as followers, with a row for each assignment's number."""
        # Several processes ask for those of the quark pairs, so they are kept.
        are_quark_pairs = assignments is self.quark_pairs
        if are_quark_pairs and self._quark_pair_shifts is not None:
            return self._quark_pair_shifts
        records = np.zeros((_count_numbers(assignments), len(self.events)), SHIFT)
        for assignment in assignments:
            self._fill_measured(records[assignment.number], assignment.rows, assignment)
        if are_quark_pairs:
            self._quark_pair_shifts = records
        return records

    def _jet_part(self, assignment: Assignment) -> np.ndarray:
        """Return a term for each event of an assignment, filled as far as all hypotheses agree."""
        rows = assignment.rows
        terms = np.zeros(len(self._log_common[rows]), TERM)
        self._fill_measured(terms, slice(None), assignment)
        for quark, jet in enumerate(assignment.jets):
            terms["jet"][:, quark] = self._jet_direction[rows, jet]
        has_second_jet = assignment.second is not None
        unseen_share = 1 - self.config.transfer.recoil.jet_share
        terms["shift_row"] = assignment.number
        terms["has_jet"] = (True, has_second_jet)
        terms["jet_kind"] = B_JET
        terms["shift_place"] = (0, 1)
        terms["unseen_share"] = (unseen_share, unseen_share if has_second_jet else 1.0)
        return terms

    def terms(
        self,
        assignments: list[Assignment],
        norm: float,
        spectrum: Spectrum,
        acceptance: tuple[float, float],
        leptons: list[LeptonReading],
        kind_number: Callable[[str | None], int],
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the terms in order of event, and the index at which each event's terms start, with the total last.

        An event has a term for each assignment of its jets and each reading of its leptons. Each term is multiplied by
        `norm` and divided by `acceptance`, which has a value for one tag and a value for two.
        """
        has_spectrum = self.config.recoil_spectrum.enabled
        if has_spectrum:
            norm *= spectrum_norm(spectrum.scale, spectrum.power)
        log_norm = np.log(norm / np.array(acceptance))[self.events.tags - 1]

        counts = _count_terms(assignments, leptons, len(self.events))
        starts = np.concatenate([[0], np.cumsum(counts)])
        all_terms = np.empty(starts[-1], TERM)
        next_place = starts[:-1].copy()
        number_count = _count_numbers(assignments)
        for assignment in assignments:
            rows = assignment.rows
            terms = self._jet_part(assignment)
            terms["kind"] = kind_number(assignment.kind)
            if has_spectrum:
                terms["spectrum_scale"] = spectrum.scale
                terms["spectrum_power"] = spectrum.power
            log_constant = terms["log_measured"] + log_norm[rows]
            for index, reading in enumerate(assignment.readings(leptons)):
                terms["slot"] = _slot(assignment, index, number_count)
                terms["lepton"] = self._lepton_direction[rows, reading.order]
                terms["lepton_energy"] = (self._lepton_energy[rows] / reading.fractions)[:, reading.order]
                # A τ's neutrinos move from MET to its lepton, so the recoil stays. Its d³p/E is 1/z² of the lepton's.
                terms["log_constant"] = log_constant + math.log(reading.rate / reading.fractions.prod() ** 2)
                all_terms.view(_TERM_BYTES)[next_place[rows]] = terms.view(_TERM_BYTES)
                next_place[rows] += 1
        return all_terms, starts


def busiest_event(config: Config) -> TermBuilder:
    """Return a builder with which to count the terms that an event can have.

    It has an event for each number of tags up to two, with every jet that the model looks at.
    """
    tags = np.arange(config.selection.jets.min_tags, _TAGGED_JETS + 1)
    any_momentum = [50.0, 0.0, 0.0]
    pair = np.tile(any_momentum, (len(tags), 2, 1))
    untagged = np.tile(any_momentum, (len(tags), config.lost_b.untagged_jets, 1))
    events = DileptonEvents(leptons=pair, jets=pair, met=np.zeros((len(tags), 2)), tags=tags, untagged=untagged)
    return TermBuilder(events, config)
