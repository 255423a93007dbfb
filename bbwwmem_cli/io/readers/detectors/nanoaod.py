"""CMS NanoAOD."""

import numpy as np

from ....errors import InputError
from ....events.hard_process import PROTON
from ....events.record import Objects
from ..source import Beams
from .detector import Collection, DetectorSource, Layout

_MOMENTUM = {"pt": "pt", "eta": "eta", "phi": "phi"}
_MET_NAMES = ("MET", "PFMET", "PuppiMET")
# These taggers came with the versions whose jets are PUPPI's, and Jet_puId went.
_WITH_PUPPI_JETS = ("Jet_btagPNetB", "Jet_btagRobustParTAK4B", "Jet_btagUParTAK4B")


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
        has_puppi_jets = names.jets == "Jet" and any(name in self._tree for name in _WITH_PUPPI_JETS)
        if (
            self._needs.detector
            and has_puppi_jets
            and "Jet_puId" not in self._tree
            and not names.met
            and met != "PuppiMET"
        ):
            self.warnings.append(
                f"{self.name} has PUPPI jets, as in Run 3, and they are paired with the particle-flow {met}; "
                f"choose with --set input.nanoaod.met=PuppiMET, or ={met}"
            )
        self.tag_cut = names.btag.min
        lepton = {**_MOMENTUM, "charge": "charge"}
        return Layout(
            leptons=[
                self._collection(
                    "electrons", {**lepton, "id": names.electron_id.branch, "isolation": names.electron_isolation}
                ),
                self._collection("muons", {**lepton, "id": names.muon_id.branch, "isolation": names.muon_isolation}),
            ],
            jets=self._collection("jets", {**_MOMENTUM, "tag": names.btag.branch}),
            met=self._collection("met", {"pt": "pt", "phi": "phi"}, met),
            particles=self._collection("particles", {**_MOMENTUM, "code": "pdgId", "mother": "genPartIdxMother"}),
            particle_hints=self._collection("particles", {"flags": "statusFlags"}).branches,
            covariance=[self._renamed(f"{met}_cov{part}") for part in ("XX", "XY", "YY")],
            columns={
                "event": self._renamed("event"),
                "weight": self._renamed("genWeight"),
                "run": self._renamed("run"),
                "luminosity_block": self._renamed("luminosityBlock"),
            },
        )

    @property
    def lacks_runs(self) -> bool:
        return bool(self._tree.fingerprint) and "weight" in self._columns and self.runs_sums() is None

    @property
    def is_data(self) -> bool:
        return "weight" not in self._columns

    def tag_scores(self) -> list[str]:
        prefix = f"{self._config.input.nanoaod.jets}_"
        names = (name.replace(".", "_") for name in self._tree.names())
        return sorted(name.removeprefix(prefix) for name in names if name.startswith(prefix + "btag"))

    def _are_tagged(self, tag: np.ndarray) -> np.ndarray:
        return tag > self.tag_cut

    def beams(self) -> Beams | None:
        """From the incoming partons' momenta over their fractions of the beams'."""
        stop = min(self._tree.entries, 100)
        fractions = ("Generator_x1", "Generator_x2")
        if not all(name in self._tree for name in (*fractions, "LHEPart_incomingpz")):
            return None
        counts, pz = self._tree.lists("LHEPart_incomingpz", 0, stop)
        first = (np.cumsum(counts) - counts)[counts >= 2]
        x_a, x_b = (self._tree.values(name, 0, stop).astype(float)[counts >= 2] for name in fractions)
        with np.errstate(all="ignore"):
            sqrt_s = 2 * np.sqrt(-pz[first].astype(float) * pz[first + 1] / (x_a * x_b))
        sqrt_s = sqrt_s[np.isfinite(sqrt_s) & (sqrt_s > 0)]
        # The file keeps few digits.
        return Beams((PROTON, PROTON), round(float(np.median(sqrt_s)), -1)) if len(sqrt_s) else None

    def _identified(self, leptons: Objects, setting: str) -> Objects:
        leptons = super()._identified(leptons, setting)
        names = self._config.input.nanoaod
        least = (names.muon_id if setting == "muons" else names.electron_id).min
        return leptons.take(leptons["id"] >= least) if "id" in leptons.fields else leptons
