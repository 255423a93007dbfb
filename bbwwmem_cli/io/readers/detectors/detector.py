"""This module reads what Delphes, NanoAOD and ntuples have in common: collections of leptons, jets and particles."""

import hashlib
import re
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import numpy as np

from ....config.checking import nearest
from ....config.collisions import for_data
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
    without_light_quarks,
)
from ....events.objects import identified_from_pt
from ....events.record import PT, Entries, Objects, ReadyEvents
from ....text import listed
from ..containers.branches import Branches
from ..placeholders import are_false_angles, are_placeholders, missing_momentum
from ..preselection import Preselection, matching, numbering_of, required_names
from ..skims import recorded_sums
from ..source import (
    Chunk,
    Needs,
    RunsSums,
    Source,
    kept_name,
    lacking_kept,
    lacking_masses,
    no_record_warnings,
    refuse_another_weight,
    refuse_truth_level,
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
    """A collection names the branches of one kind of object, by what each of them means."""

    setting: str  # the key that renames it
    name: str
    branches: dict[str, str]  # pt, eta and phi, and then those that only this kind has


@dataclass(frozen=True)
class Layout:
    """A layout says in which branches a file keeps everything that a job may read."""

    leptons: list[Collection]
    jets: Collection
    met: Collection  # pt and phi
    particles: Collection | None = None
    particle_hints: dict[str, str] = field(default_factory=dict)  # status and flags, used if they are there
    covariance: list[str] = field(default_factory=list)
    columns: Mapping[str, str | None] = field(default_factory=dict)  # event, weight, …


_POLAR = ("pt", "eta", "phi")
_IS_HARD_PROCESS = 1 << 7  # of NanoAOD's statusFlags
_MAX_FALSE_MOTHERS = 0.3  # the share of entries up to which a record's mothers are trusted
_CHECKED_ENTRIES = 64  # whose particle record is read on opening, to refuse a bad one early
_SAMPLED_ENTRIES = 100  # read on opening, to learn the types of the kept columns
_LISTED_COLLECTIONS = 40  # in a message
_VARIATIONS_PER_CHUNK = 16  # so many variations take about the memory of the nominal chunk
_HARD_PT = 1  # the beams and the incoming partons have less
_MIN_DISTINCT_PT = 4  # fewer coarsely rounded numbers might agree by chance
_DIGEST_LENGTH = 16
# This gives the collection in `Jet.PT` or `Jet_pt`, and does not match counters such as `nJet` and `Jet_size`.
_COLLECTION_NAME = re.compile(r"(?:.*/)?(?!n[A-Z]|_)(.+?)[._](?!size$)")


class FalseMothers(InputError):
    """The particle record cannot be trusted."""


class DetectorSource(Source):
    """This reads a file of collections. A subclass describes its format's layout, b tag and lepton ID."""

    has_ranges = True
    pt_suffix: str  # follows a collection's name in its p_T branch
    tag_cut: float  # where the tag is a score

    @classmethod
    def recognises(cls, tree: Branches, config: Config) -> bool:
        """Say whether a tree has any of this format's collections."""
        names = getattr(config.input, cls.format)
        usual = [name + cls.pt_suffix for name in (names.jets, names.electrons, names.muons, names.particles)]
        return any(config.input.branches.get(name, name) in tree for name in usual)

    def __init__(self, tree: Branches, config: Config, needs: Needs) -> None:
        super().__init__(tree.name)
        self._tree = tree
        self._config = config
        self._asked: set[str] = set()  # the branches that `input.branches` may rename
        if needs.preselection:
            self.is_data = self._holds_data() if config.input.is_data is None else config.input.is_data
        if self.is_data:
            refuse_truth_level(self.name, config)
            config = for_data(config)
            needs = Needs.of(config)
        self._config = config
        self._needs = needs
        self._layout = self._checked_layout()
        self._reads_record = self._can_read_record()
        self._columns = self._event_columns()
        self.extra_columns = {name: "int64" for name in self._columns if name not in ("event", "weight")}
        self._add_kept_columns()
        self._preselection = self._checked_preselection()
        self._has_covariance = bool(self._layout.covariance) and all(name in tree for name in self._layout.covariance)
        if needs.covariance and not self._has_covariance:
            self.warnings.append(f"{self.name} has no MET covariance, so transfer.recoil.sigma is used")
        self._factors = [tree.require(branch, "correct input.weights") for branch in weight_branches(config)]
        self.warnings += list_warnings(tree, self._factors)
        rereading_configs = rereading(config) if needs.detector else {}
        self._varied = {name: self._variation(name, varied) for name, varied in rereading_configs.items()}

    def _checked_layout(self) -> Layout:
        """Return the file's layout, and refuse it if a branch is missing or a renaming has no effect."""
        renamed = self._config.input.branches
        for new_name in renamed.values():
            self._tree.require(new_name, "correct input.branches")
        layout = self._describe()
        if self._needs.detector and self._needs.jet_masses:
            mass_branch = self._mass_branch(layout.jets.name)
            if mass_branch not in self._tree:
                raise lacking_masses(self.name, mass_branch, self._needs.jet_masses, "input.branches")
            layout.jets.branches["mass"] = mass_branch
        for usual_name in renamed.keys() - self._asked:
            raise InputError(
                f"input.branches renames {usual_name}, which we do not read from {self.name}; "
                f"the nearest that we do is {nearest(usual_name, self._asked)}"
            )
        if self._needs.detector:
            for collection in (*layout.leptons, layout.jets, layout.met):
                self._require(collection, "")
        return layout

    def _can_read_record(self) -> bool:
        """Say whether the job reads the particle record. Refuse a file that lacks one if the job needs it."""
        particles = self._layout.particles
        first_entries = min(self._tree.entries, _CHECKED_ENTRIES)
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
        wanted = {**self._layout.columns, "weight": None} if self.is_data else self._layout.columns
        columns = {name: branch for name, branch in wanted.items() if branch and branch in self._tree}
        if self.is_data and "run" not in columns:  # `limit` tells by these which events are in several streams
            columns |= numbering_of(self._tree.names())
        for name, meaning in (("event", "the entry number"), ("weight", "1")):
            if name not in columns and wanted[name]:
                self.warnings.append(f"{self.name} has no {wanted[name]}, so `{name}` is {meaning}")
        if wanted["weight"] is None and not self._config.input.weights and not self.is_data:
            self.warnings += weight_warnings(self.name, self._tree.names(), f"input.{self.format}.weight")
        return columns

    def _add_kept_columns(self) -> None:
        """Add the branches of `output.keep` to the columns that the output takes over."""
        for name in self._config.output.keep:
            try:
                self._tree.require(name, "correct --keep")
            except InputError as error:
                raise lacking_kept(error) from None
            values = self._tree.kept(name, 0, min(self._tree.entries, _SAMPLED_ENTRIES))
            self._columns[kept_name(name)] = name
            self.extra_columns[kept_name(name)] = type_name(values)

    def _checked_preselection(self) -> Preselection | None:
        """Return the cuts on whole entries, or None if the job has none."""
        selection = self._config.selection
        if not (self._needs.preselection and (selection.require or selection.certified)):
            return None
        names = required_names(self._config)
        for name in names:
            if partial := matching(name, self._tree.partial_names()):
                raise InputError(f"{self.name} has {partial[0]} for only some entries; score each era by itself")
        numbering = [self._columns[key] for key in ("run", "luminosity_block") if key in self._columns]
        preselection = Preselection(
            self.name,
            self._tree.names_with(names),
            self._config,
            self.is_data,
            numbering=numbering if len(numbering) == 2 else (),
        )
        self.absent_paths = preselection.absent
        return preselection

    def _variation(self, name: str, config: Config) -> "DetectorSource":
        """Return a reader of the same tree for a variation that takes its objects from other branches."""
        needs = replace(self._needs, truth=False, higgs_bosons=False, preselection=False)
        try:
            reader = type(self)(self._tree, config, needs)
        except InputError as error:
            raise InputError(f"variations.{name}: {error}") from None
        nominal = self._layout
        varied = reader._layout
        refuse_another_weight(name, nominal.columns["weight"], varied.columns["weight"])
        moves_jets = nominal.jets.branches["pt"] != varied.jets.branches["pt"]
        if moves_jets and nominal.met == varied.met:
            self.warnings.append(f"variations.{name} moves the jets and not MET; name its MET branches too")
        if moves_jets and needs.jet_masses and nominal.jets.branches["mass"] == varied.jets.branches["mass"]:
            self.warnings.append(f"variations.{name} moves the jets' pT and not their masses; name that branch too")
        return reader

    @abstractmethod
    def _describe(self) -> Layout:
        """Return the layout that the format and the settings give this file."""

    @abstractmethod
    def _mass_branch(self, jets: str) -> str:
        """Return the branch with the masses of the collection of jets that has this name."""

    @abstractmethod
    def _are_tagged(self, tag: np.ndarray) -> np.ndarray:
        """Say of each value of the jets' tag branch whether it means a b tag."""

    def _holds_data(self) -> bool | None:
        """Say whether the file holds collisions, or return None if it does not show that."""
        return False

    def _identified(self, leptons: Objects, setting: str) -> Objects:
        """Return the leptons that pass the ID, with `is_muon` set. `setting` says which collection they are from."""
        leptons.fields["is_muon"] = np.full(len(leptons), setting == "muons")
        return leptons

    def _renamed(self, name: str) -> str:
        """Return the branch to read in place of this usual one, and note that it may be renamed."""
        self._asked.add(name)
        return self._config.input.branches.get(name, name)

    def _require(self, collection: Collection, first_cure: str) -> None:
        """Refuse a file that lacks a branch of this collection. `first_cure` starts the advice in the message."""
        for branch in collection.branches.values():
            if branch in self._tree:
                continue
            prefix = re.compile(rf"{re.escape(collection.name)}[._](?!size)")
            siblings = [name for name in self._tree.names() if prefix.match(name)]
            if siblings:
                self._tree.require(branch, f"{first_cure}name yours in input.{self.format} or input.branches", siblings)
            collections = listed(self.contents(), _LISTED_COLLECTIONS)
            raise InputError(
                f"{self.name} has no collection {collection.name} (it has {collections}); "
                f"{first_cure}name yours in input.{self.format}.{collection.setting}"
            )

    def contents(self) -> list[str]:
        matches = [_COLLECTION_NAME.match(name) for name in self._tree.names()]
        return list(dict.fromkeys(match[1] for match in matches if match))

    def fingerprint(self) -> str:
        return self._tree.fingerprint

    def known_entries(self) -> int:
        return self._tree.entries

    def has_particles(self) -> bool:
        """Say whether the file has a particle record."""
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
        """Say whether this is simulation in a kind of file that should record its sums, and does not."""
        return False

    def hard_digest(self) -> str:
        # The first particle of a record that has any p_T comes from the hard vertex.
        branch = self._layout.particles.branches["pt"] if self._layout.particles else ""
        if branch not in self._tree:
            return ""
        counts, pt = self._tree.lists(branch, 0, min(self._tree.entries, self.DIGEST_ENTRIES))
        owner = np.repeat(np.arange(len(counts)), counts)
        is_hard = pt > _HARD_PT
        _, first_of_entry = np.unique(owner[is_hard], return_index=True)
        first_pt = pt[is_hard][first_of_entry].astype(np.float32)
        if len(np.unique(first_pt)) < _MIN_DISTINCT_PT:
            return ""
        return hashlib.sha256(first_pt.tobytes()).hexdigest()[:_DIGEST_LENGTH]

    def _first_entries(self) -> Chunk | None:
        stop = min(self._tree.entries, self.DIGEST_ENTRIES)
        # The jets alone tell files apart, and cost four baskets.
        # A W's quarks are left out of the truth, so that the digest matches those in stored results.
        objects = self.jets(0, stop) if self._needs.detector else without_light_quarks(self._truth(0, stop))
        return Chunk(self.name, self.format, 0, Entries(stop, jets=objects), {"event": np.arange(stop)})

    def _lists(self, collection: Collection, start: int, stop: int) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Return the entry that each object of a collection belongs to, and the flat values of each branch."""
        counts = {}
        fields = {}
        for key, branch in collection.branches.items():
            counts[key], fields[key] = self._tree.lists(branch, start, stop)
        pt_branch = collection.branches["pt"]
        for key, branch in collection.branches.items():
            if not np.array_equal(counts[key], counts["pt"]):
                raise InputError(
                    f"{self.name}: {branch} and {pt_branch} differ in length; name branches of one collection"
                )
        owner = np.repeat(np.arange(stop - start), counts["pt"])
        return owner, fields

    def _objects(self, owner: np.ndarray, fields: dict[str, np.ndarray]) -> Objects:
        """Return objects with momenta in GeV. p_T, η and φ are taken out of `fields`, and the rest stay with them."""
        momentum = np.stack([fields.pop(key) for key in _POLAR], axis=1, dtype=float)
        momentum[:, PT] /= to_gev(self._config)
        return Objects(owner, momentum, fields)

    def _measured(self, collection: Collection, start: int, stop: int) -> Objects:
        """Return a collection's objects, without the placeholders that pad some files' lists."""
        owner, fields = self._lists(collection, start, stop)
        components = [fields[key] for key in _POLAR]
        is_padding = (fields["pt"] <= 0) | are_placeholders(components, to_gev(self._config))
        is_padding |= are_false_angles(fields["phi"])
        objects = self._objects(owner, fields)
        return objects.take(~is_padding) if is_padding.any() else objects

    def _leptons(self, collection: Collection, start: int, stop: int) -> Objects:
        """Return a collection's identified leptons. Where the file has no isolation, every lepton passes that cut."""
        leptons = self._identified(self._measured(collection, start, stop), collection.setting)
        fields = {
            "charge": leptons["charge"],
            "is_muon": leptons["is_muon"],
            "isolation": leptons.fields.get("isolation", np.full(len(leptons), -np.inf)),
        }
        return Objects(leptons.owner, leptons.momentum, fields)

    def _truth(self, start: int, stop: int) -> Objects:
        products, _ = self._hard_process(start, stop)
        return products

    def _hard_process(self, start: int, stop: int) -> tuple[Objects, Objects]:
        """Return the products of the hard process, and its Higgs bosons."""
        particles = self._layout.particles
        assert particles is not None
        hints = {key: branch for key, branch in self._layout.particle_hints.items() if branch in self._tree}
        owner, fields = self._lists(replace(particles, branches=particles.branches | hints), start, stop)
        flags = fields.pop("flags", None)
        is_hard = None if flags is None else (flags.astype(np.int64) & _IS_HARD_PROCESS) > 0
        code = fields.pop("code")
        mother = fields.pop("mother")
        status = fields.pop("status", None)
        record = ParticleRecord(owner, code, mother, status, is_hard)
        trusts_mothers = share_with_false_mothers(record) <= _MAX_FALSE_MOTHERS
        products = decay_products(record) if trusts_mothers else decay_products_by_status(record)
        if products is None:
            raise FalseMothers(
                f"{self.name}: the mother indices in {particles.branches['mother']} make no sense, as when a record "
                "is filtered and not renumbered; write the particles unfiltered, or drop the truth options"
            )

        def objects(places: np.ndarray, further_fields: dict[str, np.ndarray]) -> Objects:
            components = {key: values[places] for key, values in fields.items()}
            return self._objects(owner[places], components | further_fields)

        bosons = higgs_bosons(record, trusts_mothers)
        is_fused = from_gluon_fusion(record, bosons) if trusts_mothers else np.ones(len(bosons), bool)
        return objects(*products), objects(bosons, {"from_gluon_fusion": is_fused})

    def jets(self, start: int, stop: int) -> Objects:
        """Return the jets of these entries, with `is_tagged` set."""
        jets = self._measured(self._layout.jets, start, stop)
        jets.fields["is_tagged"] = self._are_tagged(jets["tag"])
        if "mass" in jets.fields:
            # Rounding leaves some light jets with a negative mass.
            jets.fields["mass"] = np.maximum(jets["mass"].astype(float), 0) / to_gev(self._config)
        cuts = getattr(self._config.input, self.format)
        if "id" in jets.fields or "pileup_id" in jets.fields:
            jets.fields["identified_from_pt"] = identified_from_pt(jets, cuts.jet_id, cuts.jet_pileup_id)
        return jets

    def _measured_entries(self, start: int, stop: int, leptons: Objects | None = None) -> Entries:
        """Return what the detector measured. Leptons that are given are not read again."""
        layout = self._layout
        unit = to_gev(self._config)
        met_size = self._tree.values(layout.met.branches["pt"], start, stop).astype(float)
        met_phi = self._tree.values(layout.met.branches["phi"], start, stop).astype(float)
        covariance = None
        if self._needs.covariance and self._has_covariance:
            elements = [self._tree.values(name, start, stop) for name in layout.covariance]
            covariance = np.stack(elements, axis=1, dtype=float)
            covariance /= unit**2
        if leptons is None:
            by_collection = [self._leptons(collection, start, stop) for collection in layout.leptons]
            leptons = reduce(Objects.joined, by_collection)
        jets = self.jets(start, stop)
        met = missing_momentum(met_size, met_phi, unit)
        return Entries(stop - start, leptons, jets, met, covariance)

    def _has_leptons_of(self, nominal: "DetectorSource") -> bool:
        """Say whether this variation's reader would give the same leptons as the nominal one."""
        settings = getattr(self._config.input, self.format)
        nominal_settings = getattr(nominal._config.input, self.format)
        return self._layout.leptons == nominal._layout.leptons and settings == nominal_settings

    def _chunk(self, start: int, stop: int) -> Chunk:
        columns = {"event": np.arange(start, stop), "weight": np.ones(stop - start)}
        for name, branch in self._columns.items():
            read = self._tree.values if name == "weight" else self._tree.kept
            columns[name] = read(branch, start, stop)
        entries = self._measured_entries(start, stop) if self._needs.detector else Entries(stop - start)
        if self._reads_record:
            products, bosons = self._hard_process(start, stop)
            entries = replace(entries, truth=products, higgs_bosons=bosons)
        varied: dict[str, Entries | ReadyEvents] = {}
        for name, reader in self._varied.items():
            shared_leptons = entries.leptons if reader._has_leptons_of(self) else None
            measured = reader._measured_entries(start, stop, shared_leptons)
            varied[name] = replace(measured, truth=entries.truth)
        factors = {branch: self._tree.values(branch, start, stop) for branch in self._factors}
        chunk = Chunk(self.name, self.format, start, entries, columns, factors=factors, varied=varied)
        passes = {}
        if self._preselection:
            passes = self._preselection.passes(lambda branch: self._tree.values(branch, start, stop), stop - start)
        return replace(chunk, is_data=bool(self.is_data), passes=passes)

    def with_truth(self, entries: int) -> Entries | None:
        if not (self._needs.detector and self.has_particles()):
            return None
        stop = min(entries, self._tree.entries, self._tree.step(self._particle_branches))
        return Entries(stop, jets=self.jets(0, stop), truth=self._truth(0, stop))

    def chunks(self, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        step = self._tree.step(self._particle_branches if self._reads_record else [])
        # Each variation holds a further set of jets in memory.
        step = max(step // (1 + len(self._varied) // _VARIATIONS_PER_CHUNK), 1)
        for span in spans(start, stop, self._tree.entries, step):
            with self._tree.remembering():
                chunk = self._chunk(*span)
            yield chunk
