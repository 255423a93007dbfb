"""Delphes trees."""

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
_INCOMING_STATUSES = (21, -1)  # Pythia 8's, and that of LHE files


def _beam_places(code: np.ndarray, status: np.ndarray) -> np.ndarray:
    """Return where the two beams stand in one entry's particle record. HepMC 2 puts them far down."""
    if len(status) != len(code):
        return np.empty(0, int)
    is_lepton = np.isin(np.abs(code), (ELECTRON, MUON))
    is_beam = (np.abs(code) == PROTON) | is_lepton
    candidates = (
        is_beam & (status == _BEAM_STATUS),
        (np.abs(code) == PROTON) & (np.arange(len(code)) < 4),
        is_lepton & np.isin(status, _INCOMING_STATUSES),
    )
    return next((np.flatnonzero(chosen)[:2] for chosen in candidates if chosen.sum() >= 2), np.empty(0, int))


class DelphesSource(DetectorSource):
    format = "delphes"
    pt_suffix = ".PT"

    def _collection(self, setting: str, leaves: dict[str, str]) -> Collection:
        name = getattr(self._config.input.delphes, setting)
        return Collection(setting, name, {key: self._renamed(f"{name}.{leaf}") for key, leaf in leaves.items()})

    def _lepton_collection(self, setting: str) -> Collection:
        leaves = _MOMENTUM | {"charge": "Charge"}
        collection = self._collection(setting, leaves | {"isolation": self._config.input.delphes.isolation})
        if not (self._needs.detector and self._needs.isolation):
            return self._collection(setting, leaves)
        if (branch := collection.branches["isolation"]) in self._tree:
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
        for chosen, other, leaf in ((layout.jets, layout.met, "MET"), (layout.met, layout.jets, "BTag")):
            if "puppi" in chosen.branches["pt"].lower() and "puppi" not in other.branches["pt"].lower():
                matching = [
                    name for name in self.contents() if "puppi" in name.lower() and f"{name}.{leaf}" in self._tree
                ]
                if matching:
                    self.warnings.append(
                        f"{self.name}: {chosen.name} is paired with {other.name}, which is not PUPPI's; "
                        f"to match them, --set input.delphes.{other.setting}={matching[0]}"
                    )

    def _warn_of_aliases(self, collections: list[Collection]) -> None:
        """coffea gives each leaf a second name, and a correction to one leaves the other as it was."""
        stop = min(self._tree.entries, _COMPARED_ENTRIES)
        for collection in collections:
            for key, branch in collection.branches.items():
                for alias in (f"{collection.name}.{leaf}" for leaf in _ALIASES.get(key, ())):
                    is_chosen = branch in self._config.input.branches.values()
                    if is_chosen or alias not in self._tree or branch not in self._tree:
                        continue
                    ours, theirs = (self._tree.flat(name, 0, stop) for name in (branch, alias))
                    if not np.array_equal(ours, theirs, equal_nan=True):
                        self.warnings.append(
                            f"{self.name}: {branch} and {alias} differ, and {branch} is read; to read the other, "
                            f"set input.branches to {{{branch}: {alias}}}"
                        )

    def _are_tagged(self, tag: np.ndarray) -> np.ndarray:
        return (tag.astype(np.int64) >> self._config.input.delphes.btag_bit) & 1 == 1

    def beams(self) -> Beams | None:
        branches = self._beam_branches
        if not self._tree.entries or not all(branch in self._tree for branch in branches.values()):
            return None
        code, pz = (self._tree.lists(branch, 0, 1)[1] for branch in branches.values())
        status_branch = self._layout.particle_hints["status"]
        has_status = status_branch in self._tree
        first = _beam_places(code, self._tree.lists(status_branch, 0, 1)[1] if has_status else np.zeros(len(code)))
        if len(first) < 2 or not pz[first[0]] * pz[first[1]] < 0:
            return None
        sqrt_s = 2 * math.sqrt(-float(pz[first[0]]) * float(pz[first[1]]))
        return Beams((int(code[first[0]]), int(code[first[1]])), sqrt_s)
