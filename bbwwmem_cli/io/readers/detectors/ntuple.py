"""This module reads ntuples that have one list of all leptons, one of jets, and MET."""

import re

import numpy as np

from ....config.variations import GENERATOR
from ....errors import InputError
from ....events.hard_process import ELECTRON, MUON, TAU
from ....events.record import Objects
from ....text import listed
from .detector import Collection, DetectorSource, Layout

_MOMENTUM = ("pt", "eta", "phi")
_FLAG = re.compile(r"(?i)tight|medium|loose")
_SAMPLED_WEIGHTS = 100
_LISTED_FLAGS = 8  # in a message


def _folded(name: str) -> str:
    """Return a branch's name in the form that is compared, whatever its letter case and separators."""
    return name.replace(".", "_").lower()


class NtupleSource(DetectorSource):
    """This reads an ntuple whose branches are named under `input.ntuple`."""

    format = "ntuple"

    def _branch(self, prefix: str, leaf: str) -> str:
        """Return the branch of a leaf, which may be given with its collection's name or without, in any case."""
        choices = [self._renamed(f"{prefix}_{leaf}"), f"{prefix}{leaf}"]
        if leaf.startswith(prefix):
            choices.append(leaf)
        by_folded_name = {_folded(name): name for name in self._tree.names()}
        present = [name for name in choices if name in self._tree]
        present += [by_folded_name[_folded(name)] for name in choices if _folded(name) in by_folded_name]
        return present[0] if present else choices[0]

    def _first_present(self, branches: list[str]) -> str:
        """Return the first of these branches that the file has, or the very first if it has none."""
        return next((branch for branch in branches if branch in self._tree), branches[0])

    def _collection(self, setting: str, leaves: dict[str, str | None]) -> Collection:
        """Return the collection that a key of `input.ntuple` names, with its momentum and these further leaves."""
        prefix = getattr(self._config.input.ntuple, setting)
        named = {component: component for component in _MOMENTUM}
        named |= {key: leaf for key, leaf in leaves.items() if leaf}
        return Collection(setting, prefix, {key: self._branch(prefix, leaf) for key, leaf in named.items()})

    def _describe(self) -> Layout:
        names = self._config.input.ntuple
        required = {"leptons": names.leptons, "jets": names.jets, "btag": names.btag, "met": names.met}
        for key, value in required.items():
            if not value:
                raise InputError(f"input.ntuple.{key} is empty; name it, or remove the other input.ntuple settings")
        jets = self._jet_collection()
        if self._needs.detector and not (names.lepton_id.branch or names.lepton_flags):
            self._warn_of_no_lepton_id()
        met = self._met_collection()
        columns = {"event": names.event, "weight": None if self.is_data else names.weight}
        for key, column in columns.items():
            if column:
                for_data = "; for collision data, --set input.is_data=true" if key == "weight" else ""
                self._tree.require(column, f"correct input.ntuple.{key}, or set it to null{for_data}")
        return Layout(leptons=[self._lepton_collection()], jets=jets, met=met, columns=columns)

    def _holds_data(self) -> bool | None:
        """Take a file whose generator's weights are 0 for data. Any other weight may be a filler, and shows nothing."""
        weight = self._config.input.weights.get(GENERATOR) or self._config.input.ntuple.weight
        # One entry is what dask-awkward's stand-in has, and its values are all 0.
        if weight is None or weight not in self._tree or self._tree.entries < 2:
            return None
        first_weights = self._tree.values(weight, 0, min(self._tree.entries, _SAMPLED_WEIGHTS))
        return True if (first_weights == 0).all() else None

    def _jet_collection(self) -> Collection:
        """Return the jets with the first of the configured b tags that the file has, and take over that tag's cut."""
        names = self._config.input.ntuple
        cuts = {self._branch(names.jets or "", tag.branch or ""): tag.min for tag in names.btag}
        tag_branch = self._first_present(list(cuts))
        self.tag_cut = cuts[tag_branch]
        jets = self._collection("jets", {"id": names.jet_id.branch, "pileup_id": names.jet_pileup_id.branch})
        jets.branches["tag"] = tag_branch
        return jets

    def _lepton_collection(self) -> Collection:
        names = self._config.input.ntuple
        leaves = {"type": names.lepton_type, "charge": names.lepton_charge, "id": names.lepton_id.branch}
        leaves |= {f"flag {flag}": flag for flag in names.lepton_flags}
        return self._collection("leptons", leaves)

    def _met_collection(self) -> Collection:
        names = self._config.input.ntuple
        size = self._tree.require(self._first_present(list(names.met)), "correct input.ntuple.met")
        phi = self._tree.require(names.met_phi, "correct input.ntuple.met_phi")
        return Collection("met", "", {"pt": size, "phi": phi})

    def _warn_of_no_lepton_id(self) -> None:
        """Warn that every lepton counts, and list the branches that look like flags of quality."""
        prefix = self._config.input.ntuple.leptons or ""
        flags = [name for name in self._tree.names() if name.startswith(prefix) and _FLAG.search(name)]
        hint = f" (it has {listed(flags, _LISTED_FLAGS)})" if flags else ""
        self.warnings.append(
            f"{self.name} is read with no lepton ID or isolation; name the flags that you want in "
            f"input.ntuple.lepton_flags{hint}"
        )

    def _mass_branch(self, jets: str) -> str:
        return self._first_present([self._branch(jets, "m"), self._branch(jets, "mass")])

    def _are_tagged(self, tag: np.ndarray) -> np.ndarray:
        return tag > self.tag_cut

    def _identified(self, leptons: Objects, setting: str) -> Objects:
        code = leptons["type"]
        names = self._config.input.ntuple
        odd_codes = code[~np.isin(np.abs(code), (ELECTRON, MUON, TAU))]
        if len(odd_codes):
            raise InputError(
                f"{self.name}: a lepton has the type {odd_codes[0]:g}; input.ntuple.lepton_type must hold ±11 and ±13"
            )
        leptons.fields["is_muon"] = np.abs(code) == MUON
        if "charge" not in leptons.fields:
            leptons.fields["charge"] = -np.sign(code.astype(float))
        is_good = np.abs(code) <= MUON
        for flag in names.lepton_flags:
            is_good &= leptons[f"flag {flag}"] > 0
        if "id" in leptons.fields:
            is_good &= leptons["id"] >= names.lepton_id.min
        return leptons.take(is_good)
