"""Ntuples with one list of all leptons, one of jets, and MET."""

import re

import numpy as np

from ....errors import InputError
from ....events.hard_process import ELECTRON, MUON, TAU
from ....events.record import Objects
from ....text import listed
from .detector import Collection, DetectorSource, Layout

_MOMENTUM = ("pt", "eta", "phi")
_FLAG = re.compile(r"(?i)tight|medium|loose")


class NtupleSource(DetectorSource):
    format = "ntuple"

    def _branch(self, prefix: str, leaf: str) -> str:
        """A leaf may be given with its collection's name or without, and in any letter case."""
        choices = [self._renamed(f"{prefix}_{leaf}"), f"{prefix}{leaf}"]
        if leaf.startswith(prefix):
            choices.append(leaf)
        by_case = {name.replace(".", "_").lower(): name for name in self._tree.names()}
        found = [name for name in choices if name in self._tree]
        found += [by_case[key] for name in choices if (key := name.replace(".", "_").lower()) in by_case]
        return found[0] if found else choices[0]

    def _first_present(self, branches: list[str]) -> str:
        return next((branch for branch in branches if branch in self._tree), branches[0])

    def _collection(self, setting: str, leaves: dict[str, str | None]) -> Collection:
        prefix = getattr(self._config.input.ntuple, setting)
        named = dict(zip(_MOMENTUM, _MOMENTUM, strict=True)) | {key: leaf for key, leaf in leaves.items() if leaf}
        return Collection(setting, prefix, {key: self._branch(prefix, leaf) for key, leaf in named.items()})

    def _describe(self) -> Layout:
        names = self._config.input.ntuple
        required = {"leptons": names.leptons, "jets": names.jets, "btag": names.btag, "met": names.met}
        for key, value in required.items():
            if not value:
                raise InputError(f"input.ntuple.{key} is empty; name it, or remove the other input.ntuple settings")
        tags = {self._branch(names.jets or "", tag.branch or ""): tag.min for tag in names.btag}
        tag = self._first_present(list(tags))
        self.tag_cut = tags[tag]
        jets = self._collection("jets", {})
        jets.branches["tag"] = tag
        leptons = {"type": names.lepton_type, "charge": names.lepton_charge, "id": names.lepton_id.branch}
        leptons |= {f"flag {flag}": flag for flag in names.lepton_flags}
        if self._needs.detector and not (names.lepton_id.branch or names.lepton_flags):
            offered = [
                name for name in self._tree.names() if name.startswith(names.leptons or "") and _FLAG.search(name)
            ]
            self.warnings.append(
                f"{self.name} is read with no lepton ID or isolation; name the flags that you want in "
                "input.ntuple.lepton_flags" + (f" (it has {listed(offered, 8)})" if offered else "")
            )
        met = {"pt": self._first_present(list(names.met)), "phi": names.met_phi}
        for key, branch in (("met", met["pt"]), ("met_phi", met["phi"])):
            self._tree.require(branch, f"correct input.ntuple.{key}")
        for key, column in (("event", names.event), ("weight", names.weight)):
            if column:
                self._tree.require(column, f"correct input.ntuple.{key}, or set it to null")
        return Layout(
            leptons=[self._collection("leptons", leptons)],
            jets=jets,
            met=Collection("met", "", met),
            columns={"event": names.event, "weight": names.weight},
        )

    def _are_tagged(self, tag: np.ndarray) -> np.ndarray:
        return tag > self.tag_cut

    def _identified(self, leptons: Objects, setting: str) -> Objects:
        kind = leptons["type"]
        names = self._config.input.ntuple
        if len(odd := kind[~np.isin(np.abs(kind), (ELECTRON, MUON, TAU))]):
            raise InputError(
                f"{self.name}: a lepton has the type {odd[0]:g}; input.ntuple.lepton_type must hold ±11 and ±13"
            )
        leptons.fields["is_muon"] = np.abs(kind) == MUON
        if "charge" not in leptons.fields:
            leptons.fields["charge"] = -np.sign(kind.astype(float))
        is_good = np.abs(kind) <= MUON
        for flag in names.lepton_flags:
            is_good &= leptons[f"flag {flag}"] > 0
        return leptons.take(is_good & (leptons["id"] >= names.lepton_id.min) if "id" in leptons.fields else is_good)
