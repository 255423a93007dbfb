"""This module reads CMS NanoAOD."""

import numpy as np

from ....config.variations import GENERATOR
from ....errors import InputError
from ....events.hard_process import PROTON
from ....events.record import Objects
from ..source import Beams
from .detector import Collection, DetectorSource, Layout

_MOMENTUM = {"pt": "pt", "eta": "eta", "phi": "phi"}
_MET_NAMES = ("MET", "PFMET", "PuppiMET")
# These taggers came with the versions whose jets are PUPPI's, and Jet_puId went.
_WITH_PUPPI_JETS = ("Jet_btagPNetB", "Jet_btagRobustParTAK4B", "Jet_btagUParTAK4B")
_BEAM_ENTRIES = 100  # from which the beams' energy is estimated


class NanoAodSource(DetectorSource):
    """This reads NanoAOD, whose b tag is a score."""

    format = "nanoaod"
    pt_suffix = "_pt"

    def _collection(self, setting: str, leaves: dict[str, str | None], name: str | None = None) -> Collection:
        """Return the collection that a key of `input.nanoaod` names, or else `name`, with these leaves."""
        name = name or getattr(self._config.input.nanoaod, setting)
        # A leaf may be given with its collection's name or without.
        branches = {key: f"{name}_{leaf.removeprefix(f'{name}_')}" for key, leaf in leaves.items() if leaf}
        return Collection(setting, name, {key: self._renamed(branch) for key, branch in branches.items()})

    def _met_name(self) -> str:
        """Return the MET collection that the settings name, or else the first usual one that the file has."""
        if chosen := self._config.input.nanoaod.met:
            return chosen
        for name in _MET_NAMES:
            if self._renamed(f"{name}_pt") in self._tree:
                return name
        return "MET"

    def _warn_of_no_lepton_id(self) -> None:
        names = self._config.input.nanoaod
        lepton_cuts = (names.electron_id.branch, names.muon_id.branch, names.electron_isolation, names.muon_isolation)
        if not any(lepton_cuts):
            self.warnings.append(f"{self.name} is NanoAOD, read with no lepton ID or isolation; -c nanoaod sets them")

    def _warn_of_mixed_algorithms(self, met: str) -> None:
        """Warn if PUPPI jets are paired with a particle-flow MET that the user has not chosen."""
        names = self._config.input.nanoaod
        has_new_taggers = names.jets == "Jet" and any(name in self._tree for name in _WITH_PUPPI_JETS)
        has_puppi_jets = has_new_taggers and "Jet_puId" not in self._tree
        if has_puppi_jets and not names.met and met != "PuppiMET":
            self.warnings.append(
                f"{self.name} has PUPPI jets, as in Run 3, and they are paired with the particle-flow {met}; "
                f"choose with --set input.nanoaod.met=PuppiMET, or ={met}"
            )

    def _describe(self) -> Layout:
        names = self._config.input.nanoaod
        if names.btag.branch is None:
            raise InputError("input.nanoaod.btag.branch is empty; name a b-tag score such as btagDeepFlavB")
        met = self._met_name()
        if self._needs.detector:
            self._warn_of_no_lepton_id()
            self._warn_of_mixed_algorithms(met)
        self.tag_cut = names.btag.min
        lepton = {**_MOMENTUM, "charge": "charge"}
        electron = {**lepton, "id": names.electron_id.branch, "isolation": names.electron_isolation}
        muon = {**lepton, "id": names.muon_id.branch, "isolation": names.muon_isolation}
        jet = {
            **_MOMENTUM,
            "tag": names.btag.branch,
            "id": names.jet_id.branch,
            "pileup_id": names.jet_pileup_id.branch,
        }
        return Layout(
            leptons=[self._collection("electrons", electron), self._collection("muons", muon)],
            jets=self._collection("jets", jet),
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

    def _has_runs_of_data(self) -> bool:
        """Say whether the first entry has a real run's number. CMS's simulation has the run 1."""
        run = self._renamed("run")
        return run in self._tree and bool((self._tree.values(run, 0, min(self._tree.entries, 1)) > 1).all())

    def _holds_data(self) -> bool | None:
        weight = self._renamed("genWeight")
        if weight in self._tree or self._config.input.weights.get(GENERATOR, weight) in self._tree:
            return False
        if weight in self._tree.partial_names():
            raise InputError(f"{self.name} has {weight} for only some entries; score data and simulation apart")
        if self._has_runs_of_data():
            return True
        if self._renamed(f"{self._config.input.nanoaod.particles}_pt") in self._tree:
            return False
        self.warnings.append(
            f"{self.name} has no {weight}, so `weight` is 1 and it is taken for collision data, which no variation "
            "moves; if it is simulation, --set input.is_data=false"
        )
        return True

    def tag_scores(self) -> list[str]:
        """Return the names of the b-tag scores that the jets have."""
        prefix = f"{self._config.input.nanoaod.jets}_"
        names = (name.replace(".", "_") for name in self._tree.names())
        return sorted(name.removeprefix(prefix) for name in names if name.startswith(prefix + "btag"))

    def _mass_branch(self, jets: str) -> str:
        return self._renamed(f"{jets}_mass")

    def _are_tagged(self, tag: np.ndarray) -> np.ndarray:
        return tag > self.tag_cut

    def beams(self) -> Beams | None:
        """Return the beams, from the incoming partons' momenta over their fractions of the beams'."""
        stop = min(self._tree.entries, _BEAM_ENTRIES)
        if not all(name in self._tree for name in ("Generator_x1", "Generator_x2", "LHEPart_incomingpz")):
            return None
        counts, pz = self._tree.lists("LHEPart_incomingpz", 0, stop)
        has_both_partons = counts >= 2
        first = (np.cumsum(counts) - counts)[has_both_partons]
        x_a = self._tree.values("Generator_x1", 0, stop).astype(float)[has_both_partons]
        x_b = self._tree.values("Generator_x2", 0, stop).astype(float)[has_both_partons]
        with np.errstate(all="ignore"):
            sqrt_s = 2 * np.sqrt(-pz[first].astype(float) * pz[first + 1] / (x_a * x_b))
        sqrt_s = sqrt_s[np.isfinite(sqrt_s) & (sqrt_s > 0)]
        # The file keeps few digits.
        return Beams((PROTON, PROTON), round(float(np.median(sqrt_s)), -1)) if len(sqrt_s) else None

    def _identified(self, leptons: Objects, setting: str) -> Objects:
        leptons = super()._identified(leptons, setting)
        names = self._config.input.nanoaod
        if "id" not in leptons.fields:
            return leptons
        id_cut = names.muon_id if setting == "muons" else names.electron_id
        return leptons.take(leptons["id"] >= id_cut.min)
