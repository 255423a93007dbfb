"""What Delphes, NanoAOD and ntuples have in common: collections of leptons, jets and particles."""

import hashlib
import re
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import numpy as np

from ....config.checking import nearest
from ....config.schema import Config
from ....config.variations import GENERATOR
from ....errors import InputError
from ....events.hard_process import (
    ParticleRecord,
    decay_products,
    decay_products_by_status,
    from_gluon_fusion,
    higgs_bosons,
    share_with_false_mothers,
)
from ....events.record import PT, Entries, Objects, ReadyEvents
from ....text import listed
from ..containers.branches import Branches
from ..placeholders import are_false_angles, are_placeholders, missing_momentum
from ..skims import recorded_sums
from ..source import (
    Chunk,
    Needs,
    RunsSums,
    Source,
    kept_name,
    no_record_warnings,
    refuse_another_weight,
    rereading,
    spans,
    to_gev,
    type_name,
    weight_branches,
    weight_warnings,
)
from .weight_lists import list_warnings


@dataclass(frozen=True)
class Collection:
    """The branches of one collection, by what they mean to us."""

    setting: str  # the key that renames it
    name: str
    branches: dict[str, str]  # pt, eta and phi, and then its own


@dataclass(frozen=True)
class Layout:
    leptons: list[Collection]
    jets: Collection
    met: Collection  # pt and phi
    particles: Collection | None = None
    particle_hints: dict[str, str] = field(default_factory=dict)  # status and flags, used if they are there
    covariance: list[str] = field(default_factory=list)
    columns: Mapping[str, str | None] = field(default_factory=dict)  # event, weight, …


_POLAR = ("pt", "eta", "phi")
_IS_HARD_PROCESS = 1 << 7  # of NanoAOD's statusFlags


class FalseMothers(InputError):
    """The particle record cannot be trusted."""


class DetectorSource(Source):
    pt_suffix: str
    tag_cut: float  # where the tag is a score

    @classmethod
    def recognises(cls, tree: Branches, config: Config) -> bool:
        names = getattr(config.input, cls.format)
        usual = [name + cls.pt_suffix for name in (names.jets, names.electrons, names.muons, names.particles)]
        return any(config.input.branches.get(name, name) in tree for name in usual)

    def __init__(self, tree: Branches, config: Config, needs: Needs) -> None:
        super().__init__(tree.name)
        self._tree = tree
        self._config = config
        self._needs = needs
        self._asked: set[str] = set()  # the branches that `input.branches` may rename
        self._layout = self._checked_layout()
        self._reads_record = self._can_read_record()
        self._columns = self._event_columns()
        self.extra_columns = {name: "int64" for name in self._columns if name not in ("event", "weight")}
        self._add_kept_columns()
        self._has_covariance = bool(self._layout.covariance) and all(name in tree for name in self._layout.covariance)
        if needs.covariance and not self._has_covariance:
            self.warnings.append(f"{self.name} has no MET covariance, so transfer.recoil.sigma is used")
        self._factors = [tree.require(branch, "correct input.weights") for branch in weight_branches(config)]
        self.warnings += list_warnings(tree, self._factors)
        rereads = rereading(config) if needs.detector else {}
        self._varied = {name: self._variation(name, varied) for name, varied in rereads.items()}

    def _checked_layout(self) -> Layout:
        """Return the file's layout, and refuse it if a branch is missing or a renaming has no effect."""
        renamed = self._config.input.branches
        for theirs in renamed.values():
            self._tree.require(theirs, "correct input.branches")
        layout = self._describe()
        for ours in renamed.keys() - self._asked:
            raise InputError(
                f"input.branches renames {ours}, which we do not read from {self.name}; "
                f"the nearest that we do is {nearest(ours, self._asked)}"
            )
        if self._needs.detector:
            for collection in (*layout.leptons, layout.jets, layout.met):
                self._require(collection, "")
        return layout

    def _can_read_record(self) -> bool:
        """Say whether the job reads the particle record. Refuse a file that lacks one if the job needs it."""
        particles = self._layout.particles
        first_entries = min(self._tree.entries, 64)
        if self._needs.truth:
            if particles is None:
                raise InputError(f"{self.name} is read as an ntuple, with no particle record; drop the truth options")
            self._require(particles, "this job needs the particle record: drop the truth options, or ")
            self._truth(0, first_entries)
            return True
        if self._needs.higgs_bosons and self.has_particles():
            self._truth(0, first_entries)
            return True
        if self._needs.higgs_bosons:
            self.warnings += no_record_warnings(self.name, self._config)
        return False

    def _event_columns(self) -> dict[str, str]:
        """Return the branch of each column that the output takes over, and warn of those that are missing."""
        wanted = self._layout.columns
        columns = {name: branch for name, branch in wanted.items() if branch and branch in self._tree}
        for name, meaning in (("event", "the entry number"), ("weight", "1")):
            if name not in columns and wanted[name]:
                self.warnings.append(f"{self.name} has no {wanted[name]}, so `{name}` is {meaning}")
        if wanted["weight"] is None and not self._config.input.weights:
            self.warnings += weight_warnings(self.name, self._tree.names(), f"input.{self.format}.weight")
        return columns

    def _add_kept_columns(self) -> None:
        for name in self._config.output.keep:
            values = self._tree.kept(self._tree.require(name, "correct --keep"), 0, min(self._tree.entries, 100))
            self._columns[kept_name(name)] = name
            self.extra_columns[kept_name(name)] = type_name(values)

    def _variation(self, name: str, config: Config) -> "DetectorSource":
        try:
            other = type(self)(self._tree, config, replace(self._needs, truth=False, higgs_bosons=False))
        except InputError as error:
            raise InputError(f"variations.{name}: {error}") from None
        ours = self._layout
        theirs = other._layout
        refuse_another_weight(name, ours.columns["weight"], theirs.columns["weight"])
        if ours.jets.branches["pt"] != theirs.jets.branches["pt"] and ours.met == theirs.met:
            self.warnings.append(f"variations.{name} moves the jets and not MET; name its MET branches too")
        return other

    @abstractmethod
    def _describe(self) -> Layout: ...

    @abstractmethod
    def _are_tagged(self, tag: np.ndarray) -> np.ndarray: ...

    def _identified(self, leptons: Objects, setting: str) -> Objects:
        """Those that pass the ID, with `is_muon` set."""
        leptons.fields["is_muon"] = np.full(len(leptons), setting == "muons")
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
        return bool(self._particle_branches) and all(branch in self._tree for branch in self._particle_branches)

    @property
    def _particle_branches(self) -> list[str]:
        return list(self._layout.particles.branches.values()) if self._layout.particles else []

    @property
    def tag_branch(self) -> str:
        return self._layout.jets.branches["tag"]

    @cached_property
    def _recorded_sums(self) -> RunsSums | None:
        weight = self._config.input.weights.get(GENERATOR) or self._columns.get("weight")
        return recorded_sums(self._tree, weight, self._config) if weight else None

    def runs_sums(self) -> RunsSums | None:
        return self._recorded_sums

    @property
    def lacks_runs(self) -> bool:
        """Whether it is simulation in a file of a kind that should record its sums, and does not."""
        return False

    @property
    def is_data(self) -> bool:
        """Whether the file is known to hold collisions."""
        return False

    def hard_digest(self) -> str:
        # The first particle of a record that has any p_T comes from the hard vertex.
        branch = self._layout.particles.branches["pt"] if self._layout.particles else ""
        if branch not in self._tree:
            return ""
        counts, pt = self._tree.lists(branch, 0, min(self._tree.entries, self.DIGEST_ENTRIES))
        owners = np.repeat(np.arange(len(counts)), counts)[pt > 1]
        firsts = pt[pt > 1][np.unique(owners, return_index=True)[1]].astype(np.float32)
        # A few coarsely rounded numbers might agree by chance.
        return hashlib.sha256(firsts.tobytes()).hexdigest()[:16] if len(np.unique(firsts)) > 3 else ""

    def _first_entries(self) -> Chunk | None:
        # The jets alone tell files apart, and cost four baskets.
        stop = min(self._tree.entries, self.DIGEST_ENTRIES)
        found = self.jets(0, stop) if self._needs.detector else self._truth(0, stop)
        return Chunk(self.name, self.format, 0, Entries(stop, jets=found), {"event": np.arange(stop)})

    def _lists(self, collection: Collection, start: int, stop: int) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        read = {key: self._tree.lists(branch, start, stop) for key, branch in collection.branches.items()}
        counts = read["pt"][0]
        for key, (own_counts, _) in read.items():
            if not np.array_equal(own_counts, counts):
                first = collection.branches["pt"]
                other = collection.branches[key]
                raise InputError(f"{self.name}: {other} and {first} differ in length; name branches of one collection")
        return np.repeat(np.arange(stop - start), counts), {key: values for key, (_, values) in read.items()}

    def _objects(self, owner: np.ndarray, fields: dict[str, np.ndarray]) -> Objects:
        momentum = np.stack([fields.pop(key) for key in _POLAR], axis=1, dtype=float)
        momentum[:, PT] /= to_gev(self._config)
        return Objects(owner, momentum, fields)

    def _measured(self, collection: Collection, start: int, stop: int) -> Objects:
        """Without the placeholders that pad some files' lists."""
        owner, fields = self._lists(collection, start, stop)
        is_padding = (fields["pt"] <= 0) | are_placeholders([fields[key] for key in _POLAR], to_gev(self._config))
        is_padding |= are_false_angles(fields["phi"])
        found = self._objects(owner, fields)
        return found.take(~is_padding) if is_padding.any() else found

    def _leptons(self, collection: Collection, start: int, stop: int) -> Objects:
        leptons = self._identified(self._measured(collection, start, stop), collection.setting)
        fields = {
            "charge": leptons["charge"],
            "is_muon": leptons["is_muon"],
            "isolation": leptons.fields.get("isolation", np.full(len(leptons), -np.inf)),
        }
        return Objects(leptons.owner, leptons.momentum, fields)

    def _truth(self, start: int, stop: int) -> Objects:
        return self._hard_process(start, stop)[0]

    def _hard_process(self, start: int, stop: int) -> tuple[Objects, Objects]:
        """Its decay products, and its Higgs bosons."""
        particles = self._layout.particles
        assert particles is not None
        hints = {key: branch for key, branch in self._layout.particle_hints.items() if branch in self._tree}
        owner, fields = self._lists(replace(particles, branches=particles.branches | hints), start, stop)
        flags = fields.pop("flags", None)
        is_hard = None if flags is None else flags.astype(np.int64) & _IS_HARD_PROCESS > 0
        record = ParticleRecord(owner, fields.pop("code"), fields.pop("mother"), fields.pop("status", None), is_hard)
        trusts_mothers = share_with_false_mothers(record) <= 0.3
        if (found := decay_products(record) if trusts_mothers else decay_products_by_status(record)) is None:
            raise FalseMothers(
                f"{self.name}: the mother indices in {particles.branches['mother']} make no sense, as when a record "
                "is filtered and not renumbered; write the particles unfiltered, or drop the truth options"
            )

        def objects(kept: np.ndarray, codes: dict[str, np.ndarray]) -> Objects:
            return self._objects(owner[kept], {key: values[kept] for key, values in fields.items()} | codes)

        bosons = higgs_bosons(record, trusts_mothers)
        is_fused = from_gluon_fusion(record, bosons) if trusts_mothers else np.ones(len(bosons), bool)
        return objects(*found), objects(bosons, {"from_gluon_fusion": is_fused})

    def jets(self, start: int, stop: int) -> Objects:
        jets = self._measured(self._layout.jets, start, stop)
        jets.fields["is_tagged"] = self._are_tagged(jets["tag"])
        return jets

    def _measured_entries(self, start: int, stop: int, leptons: Objects | None = None) -> Entries:
        layout = self._layout
        unit = to_gev(self._config)
        size, phi = (self._tree.values(layout.met.branches[key], start, stop).astype(float) for key in ("pt", "phi"))
        covariance = None
        if self._needs.covariance and self._has_covariance:
            covariance = np.stack([self._tree.values(name, start, stop) for name in layout.covariance], 1, dtype=float)
            covariance /= unit**2
        if leptons is None:
            leptons = reduce(Objects.joined, (self._leptons(one, start, stop) for one in layout.leptons))
        return Entries(stop - start, leptons, self.jets(start, stop), missing_momentum(size, phi, unit), covariance)

    def _has_leptons_of(self, other: "DetectorSource") -> bool:
        ours, theirs = (getattr(one._config.input, self.format) for one in (self, other))
        return self._layout.leptons == other._layout.leptons and ours == theirs

    def _chunk(self, start: int, stop: int) -> Chunk:
        columns = {"event": np.arange(start, stop), "weight": np.ones(stop - start)}
        columns |= {
            name: (self._tree.values if name == "weight" else self._tree.kept)(branch, start, stop)
            for name, branch in self._columns.items()
        }
        entries = self._measured_entries(start, stop) if self._needs.detector else Entries(stop - start)
        if self._reads_record:
            products, bosons = self._hard_process(start, stop)
            entries = replace(entries, truth=products, higgs_bosons=bosons)
        varied: dict[str, Entries | ReadyEvents] = {}
        for name, other in self._varied.items():
            measured = other._measured_entries(start, stop, entries.leptons if other._has_leptons_of(self) else None)
            varied[name] = replace(measured, truth=entries.truth)
        factors = {branch: self._tree.values(branch, start, stop) for branch in self._factors}
        return Chunk(
            self.name, self.format, start, entries, columns, factors=factors, varied=varied, is_data=self.is_data
        )

    def with_truth(self, entries: int) -> Entries | None:
        if not (self._needs.detector and self.has_particles()):
            return None
        stop = min(entries, self._tree.entries, self._tree.step(self._particle_branches))
        return Entries(stop, jets=self.jets(0, stop), truth=self._truth(0, stop))

    def chunks(self, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        step = self._tree.step(self._particle_branches if self._reads_record else [])
        # Each variation holds its own jets.
        for span in spans(start, stop, self._tree.entries, max(step // (1 + len(self._varied) // 16), 1)):
            with self._tree.remembering():
                chunk = self._chunk(*span)
            yield chunk
