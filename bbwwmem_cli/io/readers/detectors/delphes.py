"""This module reads Delphes trees."""

import math

import numpy as np

from ....events.hard_process import ELECTRON, MUON, PROTON
from ..source import Beams
from .detector import Collection, DetectorSource, Layout

_MOMENTUM = {"pt": "PT", "eta": "Eta", "phi": "Phi"}
# coffea's `rho` for MET is no second name, as it is the length of a vector with Delphes' meaningless η.
_ALIASES = {"pt": ("pt",), "eta": ("eta",), "phi": ("phi",), "charge": ("charge",)}
_COMPARED_ENTRIES = 100_000
_BEAM_STATUS = 4
_LEADING_PARTICLES = 4  # protons so early in a record are its beams, whatever their status
_INCOMING_STATUSES = (21, -1)  # Pythia 8's, and that of LHE files


def _beam_places(code: np.ndarray, status: np.ndarray) -> np.ndarray:
    """Return where the two beams stand in one entry's particle record. HepMC 2 puts them far down."""
    if len(status) != len(code):
        return np.empty(0, int)
    is_lepton = np.isin(np.abs(code), (ELECTRON, MUON))
    is_beam = (np.abs(code) == PROTON) | is_lepton
    candidates = (
        is_beam & (status == _BEAM_STATUS),
        (np.abs(code) == PROTON) & (np.arange(len(code)) < _LEADING_PARTICLES),
        is_lepton & np.isin(status, _INCOMING_STATUSES),
    )
    for is_candidate in candidates:
        if is_candidate.sum() >= 2:
            return np.flatnonzero(is_candidate)[:2]
    return np.empty(0, int)


def _is_puppi(name: str) -> bool:
    return "puppi" in name.lower()


class DelphesSource(DetectorSource):
    """This reads a Delphes tree, whose b tag is a bit mask."""

    format = "delphes"
    pt_suffix = ".PT"

    def _collection(self, setting: str, leaves: dict[str, str]) -> Collection:
        """Return the collection that a key of `input.delphes` names, with these leaves."""
        name = getattr(self._config.input.delphes, setting)
        return Collection(setting, name, {key: self._renamed(f"{name}.{leaf}") for key, leaf in leaves.items()})

    def _lepton_collection(self, setting: str) -> Collection:
        """Return a collection of leptons, with their isolation if the job needs it and the file has it."""
        leaves = _MOMENTUM | {"charge": "Charge"}
        collection = self._collection(setting, leaves | {"isolation": self._config.input.delphes.isolation})
        if not (self._needs.detector and self._needs.isolation):
            return self._collection(setting, leaves)
        branch = collection.branches["isolation"]
        if branch in self._tree:
            return collection
        self.warnings.append(
            f"{self.name} has no {branch}, so the isolation cut is not applied to {setting}; "
            "input.delphes.isolation names another leaf"
        )
        return self._collection(setting, leaves)

    def _describe(self) -> Layout:
        self._beam_branches = self._collection("particles", {"code": "PID", "pz": "Pz"}).branches
        layout = Layout(
            leptons=[self._lepton_collection("electrons"), self._lepton_collection("muons")],
            jets=self._collection("jets", _MOMENTUM | {"tag": "BTag"}),
            met=self._collection("met", {"pt": "MET", "phi": "Phi"}),
            particles=self._collection("particles", _MOMENTUM | {"code": "PID", "mother": "M1"}),
            particle_hints=self._collection("particles", {"status": "Status"}).branches,
            columns=self._collection("event", {"event": "Number", "weight": "Weight"}).branches,
        )
        if self._needs.detector:
            self._warn_of_aliases([*layout.leptons, layout.jets, layout.met])
            self._warn_of_mixed_algorithms(layout)
        return layout

    def _warn_of_mixed_algorithms(self, layout: Layout) -> None:
        """Warn of PUPPI jets beside another MET, or the reverse, where the file has a collection that matches."""
        pairings = ((layout.jets, layout.met, "MET"), (layout.met, layout.jets, "BTag"))
        for chosen, partner, partner_leaf in pairings:
            if not _is_puppi(chosen.branches["pt"]) or _is_puppi(partner.branches["pt"]):
                continue
            matching = [name for name in self.contents() if _is_puppi(name) and f"{name}.{partner_leaf}" in self._tree]
            if matching:
                self.warnings.append(
                    f"{self.name}: {chosen.name} is paired with {partner.name}, which is not PUPPI's; "
                    f"to match them, --set input.delphes.{partner.setting}={matching[0]}"
                )

    def _warn_of_aliases(self, collections: list[Collection]) -> None:
        """Warn of leaves that differ from their second names in coffea, as they do once one of the two is corrected."""
        for collection in collections:
            for key, branch in collection.branches.items():
                for leaf in _ALIASES.get(key, ()):
                    self._warn_if_different(branch, f"{collection.name}.{leaf}")

    def _warn_if_different(self, branch: str, alias: str) -> None:
        """Warn if the file has both names with different values, unless the user has chosen between them."""
        is_chosen = branch in self._config.input.branches.values()
        if is_chosen or alias not in self._tree or branch not in self._tree:
            return
        stop = min(self._tree.entries, _COMPARED_ENTRIES)
        branch_values = self._tree.flat(branch, 0, stop)
        alias_values = self._tree.flat(alias, 0, stop)
        if not np.array_equal(branch_values, alias_values, equal_nan=True):
            self.warnings.append(
                f"{self.name}: {branch} and {alias} differ, and {branch} is read; to read the other, "
                f"set input.branches to {{{branch}: {alias}}}"
            )

    def _mass_branch(self, jets: str) -> str:
        return self._renamed(f"{jets}.Mass")

    def _are_tagged(self, tag: np.ndarray) -> np.ndarray:
        bit = (tag.astype(np.int64) >> self._config.input.delphes.btag_bit) & 1
        return bit == 1

    def beams(self) -> Beams | None:
        """Return the beams in the first entry's particle record, or None if it does not show them."""
        branches = self._beam_branches
        if not self._tree.entries or not all(branch in self._tree for branch in branches.values()):
            return None
        _, code = self._tree.lists(branches["code"], 0, 1)
        _, pz = self._tree.lists(branches["pz"], 0, 1)
        status_branch = self._layout.particle_hints["status"]
        if status_branch in self._tree:
            _, status = self._tree.lists(status_branch, 0, 1)
        else:
            status = np.zeros(len(code))
        places = _beam_places(code, status)
        if len(places) < 2:
            return None
        first, second = places
        are_head_on = pz[first] * pz[second] < 0
        if not are_head_on:
            return None
        sqrt_s = 2 * math.sqrt(-float(pz[first]) * float(pz[second]))
        return Beams((int(code[first]), int(code[second])), sqrt_s)
