"""CMS NanoAOD, as a TTree or an RNTuple."""

import numpy as np

from ...errors import InputError
from ...events.record import Objects
from .detector import Collection, DetectorSource, Layout

_MOMENTUM = {"pt": "pt", "eta": "eta", "phi": "phi"}
_MET_NAMES = ("MET", "PFMET", "PuppiMET")


class NanoAodSource(DetectorSource):
    format = "nanoaod"
    pt_suffix = "_pt"

    def _collection(self, setting: str, leaves: dict[str, str | None], name: str | None = None) -> Collection:
        name = name or getattr(self._config.input.nanoaod, setting)
        # A leaf may be given with its collection's name or without.
        branches = {key: f"{name}_{leaf.removeprefix(f'{name}_')}" for key, leaf in leaves.items() if leaf}
        return Collection(setting, name, {key: self._renamed(branch) for key, branch in branches.items()})

    def _describe(self) -> Layout:
        names = self._config.input.nanoaod
        if names.btag.branch is None:
            raise InputError("input.nanoaod.btag.branch is empty; name a b-tag score such as btagDeepFlavB")
        lepton_cuts = (
            names.electron_id.branch,
            names.muon_id.branch,
            names.electron_isolation,
            names.muon_isolation,
        )
        if self._needs.detector and not any(lepton_cuts):
            self.warnings.append(f"{self.name} is NanoAOD, read with no lepton ID or isolation; -c nanoaod sets them")
        met = names.met or next((name for name in _MET_NAMES if self._renamed(f"{name}_pt") in self._tree), "MET")
        lepton = {**_MOMENTUM, "charge": "charge"}
        return Layout(
            electrons=self._collection(
                "electrons", {**lepton, "id": names.electron_id.branch, "isolation": names.electron_isolation}
            ),
            muons=self._collection("muons", {**lepton, "id": names.muon_id.branch, "isolation": names.muon_isolation}),
            jets=self._collection("jets", {**_MOMENTUM, "tag": names.btag.branch}),
            met=self._collection("met", {"pt": "pt", "phi": "phi"}, met),
            particles=self._collection("particles", {**_MOMENTUM, "code": "pdgId", "mother": "genPartIdxMother"}),
            covariance=[self._renamed(f"{met}_cov{part}") for part in ("XX", "XY", "YY")],
            columns={
                "event": self._renamed("event"),
                "weight": self._renamed("genWeight"),
                "run": self._renamed("run"),
                "luminosity_block": self._renamed("luminosityBlock"),
            },
        )

    def tag_scores(self) -> list[str]:
        prefix = f"{self._config.input.nanoaod.jets}_"
        return sorted(name.removeprefix(prefix) for name in self._tree.names() if name.startswith(prefix + "btag"))

    def _are_tagged(self, tag: np.ndarray) -> np.ndarray:
        return tag > self._config.input.nanoaod.btag.min

    def _pass_id(self, leptons: Objects, is_muon: bool) -> Objects:
        names = self._config.input.nanoaod
        least = (names.muon_id if is_muon else names.electron_id).min
        return leptons.take(leptons["id"] >= least) if "id" in leptons.fields else leptons
