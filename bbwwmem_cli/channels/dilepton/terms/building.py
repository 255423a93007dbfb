"""Lists the integrals whose sum is an event's density, and works out their constant factors."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np

from ....config.schema import Config, ExtraJets, Spectrum
from ....events.kinematics import direction_and_size
from ....events.record import ETA, PT, Events
from ....physics.transfer import recoil_variance, spectrum_norm
from ..events import DileptonEvents
from .leptons import LeptonReading
from .records import B_JET, LOST, SHIFT, TERM

_BYTES = np.dtype((np.void, TERM.itemsize))  # numpy copies these whole, and records field by field


@dataclass(frozen=True)
class Assignment:
    """Which jets are the b quarks, as indices among the tagged jets and then the untagged ones."""

    number: int
    first: int
    second: int | None  # None: that quark has no jet
    rows: np.ndarray | slice  # the events that can be read this way
    log_weight: np.ndarray | float
    # The other tagged jet is no quark of the hard process, and the system recoils against this share of its pT.
    recoil_share: float | None = None
    is_lost: bool = False  # the second quark exists, and is integrated over

    @property
    def kind(self) -> str | None:
        """The kind of its terms, or None for that which the transfer functions call for."""
        return LOST if self.is_lost else None

    @property
    def jets(self) -> list[int]:
        return [self.first] if self.second is None else [self.first, self.second]

    def readings(self, leptons: list[LeptonReading]) -> list[LeptonReading]:
        """A τ beside a lost quark is rare, and the dearest of terms."""
        return [one for one in leptons if not (self.is_lost and one.has_tau)]


def rows_where(is_taken: np.ndarray) -> np.ndarray | slice:
    """A slice costs no copy."""
    return slice(None) if is_taken.all() else np.flatnonzero(is_taken)


def extra_jet_density(jets: np.ndarray, spectrum: ExtraJets, config: Config) -> np.ndarray:
    """The mean number of jets from radiation and pile-up in d³p."""
    cuts = config.selection.jets
    pt = jets[..., PT]
    floor = max(cuts.min_pt + spectrum.scale, 1.0)
    shape = (spectrum.power - 1) / floor * ((pt + spectrum.scale) / floor) ** -spectrum.power
    return spectrum.rate * shape / (4 * math.pi * cuts.max_eta * pt**2 * np.cosh(jets[..., ETA]))


class TermBuilder:
    """Holds what the hypotheses share."""

    def __init__(self, events: Events, config: Config, like: tuple["TermBuilder", np.ndarray] | None = None) -> None:
        """`like` is another builder, and for each event the one of it that has the same leptons and directions."""
        self.events = events
        self.config = config
        self.uses_untagged = events.untagged is not None and config.lost_b.untagged_jets > 0
        self._jets = events.jets
        if self.uses_untagged and events.untagged is not None:
            self._jets = np.concatenate([events.jets, events.untagged[:, : config.lost_b.untagged_jets]], axis=1)
        if like is None:
            self._lepton_direction, self._lepton_energy = direction_and_size(events.leptons)
            self._jet_direction, size = direction_and_size(self._jets)
            jet_heading = self._jet_direction[..., 1:3]
            lepton_xy = self._lepton_direction[..., 1:3] * self._lepton_energy[..., None]
            # What the followers take over.
            self._fixed = size / self._jets[..., PT], np.ascontiguousarray(jet_heading), lepton_xy, self._lepton_energy
        else:
            cosh, jet_heading, lepton_xy, self._lepton_energy = (part.take(like[1], axis=0) for part in like[0]._fixed)
            size = self._jets[..., PT] * cosh
        energy = np.sqrt(size**2 + config.particles.m_b**2)
        self._jet_et = energy * self._jets[..., PT] / size
        self._jet_xy = jet_heading * size[..., None]
        self._log_jet_measure = -np.log(size * energy)
        self._invisible_and_leptons = events.met + lepton_xy[:, 0] + lepton_xy[:, 1]
        self._inverse_covariance, recoil_norm = self._recoil_resolution()
        self._log_common = np.log(recoil_norm / (self._lepton_energy[:, 0] * self._lepton_energy[:, 1]))
        self.quark_pairs = self._assign()
        self._quark_pair_shifts = cast(np.ndarray | None, None)

    def _recoil_resolution(self) -> tuple[np.ndarray, np.ndarray]:
        events = self.events
        recoil = self.config.transfer.recoil
        if recoil.use_covariance and events.met_covariance is not None:
            xx, xy, yy = events.met_covariance.T
        else:
            activity = np.zeros(len(events)) if events.untagged_ht is None else events.untagged_ht
            xx = yy = recoil_variance(recoil.sigma, recoil.activity, activity)
            xy = 0 * xx
        determinant = xx * yy - xy * xy
        return np.stack([yy, -xy, xx]) / determinant, 1 / (2 * math.pi * np.sqrt(determinant))

    def _assign(self) -> list[Assignment]:
        """The readings of each event as two b quarks."""
        lost = self.config.lost_b
        has_two = self.events.tags == 2
        found = [Assignment(0, 0, 1, rows_where(has_two), 0.0)]
        if has_two.all() and not lost.integrate and not self.uses_untagged:
            return found
        tagged = np.log(extra_jet_density(self._jets[:, :2], lost.tagged, self.config))
        if self.uses_untagged:
            untagged = np.log(extra_jet_density(self._jets, lost.untagged, self.config))
        share = self.config.recoil_spectrum.fake_share
        for kept in (0, 1):
            # The other tagged jet, if there is one, is then radiation or pile-up.
            fake = np.where(has_two, tagged[:, 1 - kept], 0.0) - math.log(lost.tag_efficiency)
            exists = has_two | (kept == 0)
            rows = rows_where(exists & (lost.integrate | ~has_two))
            found.append(
                Assignment(1 + kept, kept, None, rows, fake[rows] - math.log(lost.jet_efficiency), share, True)
            )
            for other in range(2, self._jets.shape[1]):
                rows = np.flatnonzero(exists & np.isfinite(untagged[:, other]))
                log_weight = fake[rows] + math.log(1 - lost.tag_efficiency) - untagged[rows, other]
                found.append(Assignment(2 * other - 1 + kept, kept, other, rows, log_weight, share))
        return found

    def _fill_measured(self, records: np.ndarray, places: np.ndarray | slice, assignment: Assignment) -> None:
        rows = assignment.rows
        recoil = self.config.transfer.recoil
        log_measured = self._log_common[rows] + assignment.log_weight
        quark_jets = 0.0
        for side, index in enumerate(assignment.jets):
            records["jet_et"][places, side] = self._jet_et[rows, index]
            log_measured = log_measured + self._log_jet_measure[rows, index]
            quark_jets = quark_jets + self._jet_xy[rows, index]
        records["log_measured"][places] = log_measured
        target = self._invisible_and_leptons[rows] + recoil.jet_share * quark_jets
        records["target_x"][places], records["target_y"][places] = target.T
        for name, values in zip(("inverse_xx", "inverse_xy", "inverse_yy"), self._inverse_covariance, strict=True):
            records[name][places] = values[rows]
        if assignment.recoil_share is not None:
            other_tag = -assignment.recoil_share * self._jet_xy[rows, 1 - assignment.first]
            records["spectrum_x"][places], records["spectrum_y"][places] = np.where(np.isnan(other_tag), 0, other_tag).T

    def shifts(self, assignments: list[Assignment]) -> np.ndarray:
        """These events as the followers of others: a row for each assignment's number."""
        if assignments is self.quark_pairs and self._quark_pair_shifts is not None:
            return self._quark_pair_shifts
        records = np.zeros((max(one.number for one in assignments) + 1, len(self.events)), SHIFT)
        for assignment in assignments:
            self._fill_measured(records[assignment.number], assignment.rows, assignment)
        if assignments is self.quark_pairs:
            self._quark_pair_shifts = records
        return records

    def _jet_part(self, assignment: Assignment) -> np.ndarray:
        """The terms of one assignment, as far as the hypotheses agree."""
        rows = assignment.rows
        recoil = self.config.transfer.recoil
        terms = np.zeros(len(self._log_common[rows]), TERM)
        self._fill_measured(terms, slice(None), assignment)
        for side, index in enumerate(assignment.jets):
            terms["jet"][:, side] = self._jet_direction[rows, index]
        terms["log_constant"] = terms["log_measured"]
        terms["shift_row"] = assignment.number
        terms["has_jet"] = True, assignment.second is not None
        terms["jet_kind"] = B_JET
        terms["shift_place"] = 0, 1
        terms["unseen_share"] = 1 - recoil.jet_share, 1.0 if assignment.second is None else 1 - recoil.jet_share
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
        """The terms in order of event, and where each event's start, with the total last.

        `acceptance` is for one tag and for two.
        """
        config = self.config
        if config.recoil_spectrum.enabled:
            norm *= spectrum_norm(spectrum.scale, spectrum.power)
        log_norm = np.log(norm / np.array(acceptance))[self.events.tags - 1]

        counts = np.zeros(len(self.events), np.int64)
        for assignment in assignments:
            counts[assignment.rows] += len(assignment.readings(leptons))
        starts = np.concatenate([[0], np.cumsum(counts)])
        result = np.empty(starts[-1], TERM)
        cursor = starts[:-1].copy()
        slots = 2 * (max(one.number for one in assignments) + 1)
        for assignment in assignments:
            rows = assignment.rows
            terms = self._jet_part(assignment)
            terms["kind"] = kind_number(assignment.kind)
            log_constant = terms["log_constant"] + log_norm[rows]
            if config.recoil_spectrum.enabled:
                terms["spectrum_scale"] = spectrum.scale
                terms["spectrum_power"] = spectrum.power
            for index, reading in enumerate(assignment.readings(leptons)):
                terms["slot"] = slots * (index // 2) + 2 * assignment.number + index % 2
                terms["lepton"] = self._lepton_direction[rows, reading.order]
                terms["lepton_energy"] = (self._lepton_energy[rows] / reading.fractions)[:, reading.order]
                # A τ's neutrinos move from MET to its lepton, so the recoil stays. Its d³p/E is 1/z² of the lepton's.
                terms["log_constant"] = log_constant + math.log(reading.rate / reading.fractions.prod() ** 2)
                result.view(_BYTES)[cursor[rows]] = terms.view(_BYTES)
                cursor[rows] += 1
        return result, starts


def busiest_event(config: Config) -> TermBuilder:
    """One event of each category, with every jet that the model looks at: to count the terms that an event can have."""
    tags = np.arange(config.selection.jets.min_tags, 3)
    particles = np.tile([50.0, 0.0, 0.0], (len(tags), 2 + config.lost_b.untagged_jets, 1))
    pair = particles[:, :2]
    return TermBuilder(DileptonEvents(pair, pair, np.zeros((len(tags), 2)), tags, untagged=particles[:, 2:]), config)
