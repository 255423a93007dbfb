"""What Delphes and NanoAOD files have in common: collections of leptons, jets and particles in a tree."""

import re
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ...config.checking import nearest
from ...config.schema import Config
from ...errors import InputError
from ...events.record import PT, Entries, Objects
from ...events.truth import decay_products
from .root_tree import Tree, listed
from .source import Chunk, Needs, Source, kept_name, spans, to_gev, type_name


@dataclass(frozen=True)
class Collection:
    """The branches of one collection, by what they mean to us."""

    setting: str  # the key that renames it
    name: str
    branches: dict[str, str]  # pt, eta and phi, and then its own


@dataclass(frozen=True)
class Layout:
    electrons: Collection
    muons: Collection
    jets: Collection
    met: Collection  # pt and phi
    particles: Collection
    covariance: list[str] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)  # event, weight, …


class DetectorSource(Source):
    pt_suffix: str

    @classmethod
    def recognises(cls, tree: Tree, config: Config) -> bool:
        names = getattr(config.input, cls.format)
        usual = [name + cls.pt_suffix for name in (names.jets, names.electrons, names.muons, names.particles)]
        return any(config.input.branches.get(name, name) in tree for name in usual)

    def __init__(self, tree: Tree, config: Config, needs: Needs) -> None:
        super().__init__(tree.name)
        self._tree, self._config, self._needs = tree, config, needs
        for theirs in config.input.branches.values():
            tree.require(theirs, "correct input.branches")
        self._asked: set[str] = set()
        self._layout = layout = self._describe()
        for ours in config.input.branches.keys() - self._asked:
            raise InputError(
                f"input.branches renames {ours}, which we do not read from {self.name}; "
                f"the nearest that we do is {nearest(ours, self._asked)}"
            )
        if needs.detector:
            for collection in (layout.electrons, layout.muons, layout.jets, layout.met):
                self._require(collection, "")
        if needs.truth:
            self._require(layout.particles, "this job needs the particle record: drop the truth options, or ")
        self._columns = {name: branch for name, branch in layout.columns.items() if branch in tree}
        for name, meaning in (("event", "the entry number"), ("weight", "1")):
            if name not in self._columns:
                self.warnings.append(f"{self.name} has no {layout.columns[name]}, so `{name}` is {meaning}")
        self._has_covariance = bool(layout.covariance) and all(name in tree for name in layout.covariance)
        if needs.covariance and not self._has_covariance:
            self.warnings.append(f"{self.name} has no MET covariance, so transfer.recoil.sigma is used")
        self.extra_columns = {name: "int64" for name in self._columns if name not in ("event", "weight")}
        for name in config.output.keep:
            values = tree.values(tree.require(name, "correct --keep"), 0, min(tree.entries, 100))
            self._columns[kept_name(name)], self.extra_columns[kept_name(name)] = name, type_name(values)

    @abstractmethod
    def _describe(self) -> Layout: ...

    @abstractmethod
    def _are_tagged(self, tag: np.ndarray) -> np.ndarray: ...

    def _pass_id(self, leptons: Objects, is_muon: bool) -> Objects:
        return leptons

    def _renamed(self, name: str) -> str:
        self._asked.add(name)
        return self._config.input.branches.get(name, name)

    def _require(self, collection: Collection, first_cure: str) -> None:
        for branch in collection.branches.values():
            if branch in self._tree:
                continue
            own = [name for name in self._tree.names() if re.match(rf"{re.escape(collection.name)}[._](?!size)", name)]
            if own:
                self._tree.require(branch, f"{first_cure}name yours in input.{self.format} or input.branches", own)
            raise InputError(
                f"{self.name} has no collection {collection.name} (it has {listed(self.contents(), 40)}); "
                f"{first_cure}name yours in input.{self.format}.{collection.setting}"
            )

    def contents(self) -> list[str]:
        stems = (re.match(r"(?:.*/)?(?!n[A-Z]|_)(.+?)[._](?!size$)", name) for name in self._tree.names())
        return list(dict.fromkeys(stem[1] for stem in stems if stem))

    def fingerprint(self) -> str:
        return self._tree.fingerprint

    def known_entries(self) -> int:
        return self._tree.entries

    def has_particles(self) -> bool:
        return all(branch in self._tree for branch in self._layout.particles.branches.values())

    def _lists(self, collection: Collection, start: int, stop: int) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        read = {key: self._tree.lists(branch, start, stop) for key, branch in collection.branches.items()}
        counts = read["pt"][0]
        for key, (own_counts, _) in read.items():
            if not np.array_equal(own_counts, counts):
                first, other = collection.branches["pt"], collection.branches[key]
                raise InputError(f"{self.name}: {other} and {first} differ in length; name branches of one collection")
        return np.repeat(np.arange(stop - start), counts), {key: values for key, (_, values) in read.items()}

    def _objects(self, owner: np.ndarray, fields: dict[str, np.ndarray]) -> Objects:
        momentum = np.stack([fields.pop(key) for key in ("pt", "eta", "phi")], axis=1, dtype=float)
        momentum[:, PT] /= to_gev(self._config)
        return Objects(owner, momentum, fields)

    def _leptons(self, collection: Collection, is_muon: bool, start: int, stop: int) -> Objects:
        leptons = self._pass_id(self._objects(*self._lists(collection, start, stop)), is_muon)
        fields = {
            "charge": leptons["charge"],
            "is_muon": np.full(len(leptons), is_muon),
            "isolation": leptons.fields.get("isolation", np.full(len(leptons), -np.inf)),
        }
        return Objects(leptons.owner, leptons.momentum, fields)

    def _truth(self, start: int, stop: int) -> Objects:
        owner, fields = self._lists(self._layout.particles, start, stop)
        kept, codes = decay_products(owner, fields.pop("code"), fields.pop("mother"), stop - start)
        return self._objects(owner[kept], {key: values[kept] for key, values in fields.items()} | codes)

    def jets(self, start: int, stop: int) -> Objects:
        jets = self._objects(*self._lists(self._layout.jets, start, stop))
        jets.fields["is_tagged"] = self._are_tagged(jets["tag"])
        return jets

    def _entries(self, start: int, stop: int, needs: Needs) -> Entries:
        layout, unit = self._layout, to_gev(self._config)
        truth = self._truth(start, stop) if needs.truth else None
        if not needs.detector:
            return Entries(stop - start, truth=truth)
        size, phi = (self._tree.values(layout.met.branches[key], start, stop).astype(float) for key in ("pt", "phi"))
        covariance = None
        if needs.covariance and self._has_covariance:
            covariance = np.stack([self._tree.values(name, start, stop) for name in layout.covariance], 1, dtype=float)
        with np.errstate(invalid="ignore"):
            met = np.stack([size * np.cos(phi), size * np.sin(phi)], axis=1) / unit
        leptons = Objects.joined(
            self._leptons(layout.electrons, False, start, stop),
            self._leptons(layout.muons, True, start, stop),
        )
        return Entries(
            stop - start,
            leptons,
            self.jets(start, stop),
            met,
            None if covariance is None else covariance / unit**2,
            truth,
        )

    def with_truth(self, entries: int) -> Entries | None:
        if not (self._needs.detector and self.has_particles()):
            return None
        stop = min(entries, self._tree.entries, self._tree.step(list(self._layout.particles.branches.values())))
        return Entries(stop, jets=self.jets(0, stop), truth=self._truth(0, stop))

    def chunks(self, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        step = self._tree.step(list(self._layout.particles.branches.values()) if self._needs.truth else [])
        for first, last in spans(start, stop, self._tree.entries, step):
            columns = {"event": np.arange(first, last), "weight": np.ones(last - first)}
            columns |= {name: self._tree.values(branch, first, last) for name, branch in self._columns.items()}
            yield Chunk(self.name, self.format, first, self._entries(first, last, self._needs), columns)
