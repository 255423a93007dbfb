"""This module finds which columns of a table hold what. CSV, Parquet, flat trees and Python callers all share it.

A column has our name, such as `lp_pt`, and its name in the file. `input.columns` maps the first to the second.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from ....config.checking import nearest
from ....config.collisions import for_data
from ....config.loading import jet_masses_key, variants
from ....config.registry import way_to
from ....config.schema import Config
from ....errors import InputError
from ....events.kinematics import from_cartesian
from ....events.record import PHI, ReadyEvents
from ....text import listed
from ..other_formats import unknown_layout
from ..placeholders import are_false_angles, are_nines, are_placeholders, missing_momentum
from ..preselection import Preselection, numbering_of, required_names
from ..source import (
    Chunk,
    Needs,
    Source,
    kept_name,
    lacking_kept,
    lacking_masses,
    no_record_warnings,
    refuse_another_weight,
    refuse_truth_level,
    rereading,
    to_gev,
    weight_branches,
    weight_warnings,
)
from .layout import TableValues, other_layouts, table_layout

_POLAR = ("pt", "eta", "phi")
_CARTESIAN = ("px", "py", "pz")
_COVARIANCE = ("met_cov_xx", "met_cov_xy", "met_cov_yy")
_IDENTITY = ("event", "weight")
_NUMERIC_KINDS = "biuf"  # numpy's letters for booleans, integers and floats
# It makes its event invalid. It is not all NaN, since that stands for the second jet of an event with one tag.
_BAD_MOMENTUM = (-1.0, np.nan, np.nan)
_LARGEST_EXACT_FLOAT = 2**53  # Past this, a float has lost a whole number's last digits.

Reader = Callable[[str], np.ndarray]  # It gives a column, by its name in the file.


def _telling_columns(config: Config) -> list[str]:
    """Return the columns of which any shows that a table is in our layout."""
    layout = table_layout(config)
    momenta = [f"{particle}_{part}" for particle in layout.particles for part in _POLAR + _CARTESIAN]
    return [*momenta, *layout.labels, *layout.sums, "met_x", "met_y", "met_pt", "met_phi", *_COVARIANCE, "untagged_ht"]


def known_columns(config: Config) -> list[str]:
    """Return every column that a table may have, by our name for it."""
    layout = table_layout(config)
    masses = [f"{jet}_mass" for jet in layout.weighed_jets]
    return [*_telling_columns(config), *_IDENTITY, *layout.counts, *masses]


def plain(name: str) -> str:
    """Return a name in the form in which names are compared.

    Case, stray spaces and quotes, and a space or hyphen for an underscore make no difference.
    """
    bare = name.strip("\ufeff\u200b\"' ")
    words = bare.lower().replace("-", " ").split()
    return "_".join(words)


def _columns_of(particle: str, parts: tuple[str, ...]) -> list[str]:
    """Return our names for these parts of a particle's momentum."""
    return [f"{particle}_{part}" for part in parts]


class ColumnMap:
    """This chooses the columns of one table that the settings need, and turns their values into events.

    `used` has the file's name for each of our names that is read. `kept` has the same for the columns of `--keep`, and
    `factors` for those of `input.weights`.
    """

    def __init__(self, name: str, available: Sequence[str], config: Config) -> None:
        self._name = name
        self.preselection: Preselection | None = None  # whoever reads the table sets it, since a variation has none
        self._available = list(available)
        self._config = config
        self._layout = table_layout(config)
        self._renamed = {plain(our_name): file_name for our_name, file_name in config.input.columns.items()}
        self._refuse_other_channel()
        self._check_names()

        self.wants_covariance = Needs.of(config).covariance
        self._wants_ht = any(variant.transfer.recoil.activity for variant in (config, *variants(config).values()))
        self._particles = self._layout.choose(self._has, list(self._renamed))
        self.used: dict[str, str] = {}
        self._use_momenta()
        self._masses_key = jet_masses_key(config)
        self._use_masses()
        self._use_labels()
        self._use_resolution()
        self._refuse_unused_names()

        try:
            self.kept = {kept_name(column): self._find(column, "correct --keep") for column in config.output.keep}
        except InputError as error:
            raise lacking_kept(error) from None
        self.factors = {column: self._find(column, "correct input.weights") for column in weight_branches(config)}
        self._varied = {
            variation: ColumnMap(name, available, variant) for variation, variant in rereading(config).items()
        }
        for variation, varied_map in self._varied.items():
            refuse_another_weight(variation, self.used.get("weight"), varied_map.used.get("weight"))

    def _refuse_other_channel(self) -> None:
        """Refuse a table that has the leptons of another channel, and not those of this one."""
        if any(our_name in self._renamed or self._has(our_name) for our_name in self._layout.first_columns):
            return
        for channel_name, layout in other_layouts(self._config).items():
            if present := [name for name in layout.first_columns if name in self._renamed or self._has(name)]:
                raise InputError(
                    f"{self._name} has {present[0]} and no {self._layout.first_columns[0]}, as a table of the "
                    f"{channel_name} channel does; {way_to(channel_name)}, or name your columns in input.columns"
                )

    def _check_names(self) -> None:
        """Refuse an unknown name on either side of `input.columns`, and a table in which we recognise nothing."""
        known = known_columns(self._config)
        for our_name in self._renamed:
            if our_name not in known:
                raise InputError(
                    f"unknown key input.columns.{our_name}; the nearest valid key is {nearest(our_name, known)}"
                )
        for our_name, file_name in self._renamed.items():
            self._find(file_name, f"correct input.columns.{our_name}")
        if not self._renamed and not any(self._has(our_name) for our_name in _telling_columns(self._config)):
            raise InputError(f"{self._name} {unknown_layout(self._available, self._layout.first_columns[0])}")

    def _use_momenta(self) -> None:
        """Choose the polar or the Cartesian columns of each particle, and of MET, and use the channel's sums."""
        optional_jets = [jet for jet in self._particles.optional_jets if self._has_any_part(jet)]
        for particle in (*self._particles.leptons, *self._particles.jets, *optional_jets):
            self._use_best_form(_columns_of(particle, _POLAR), _columns_of(particle, _CARTESIAN))
        self._use_best_form(["met_x", "met_y"], ["met_pt", "met_phi"])
        for our_name in self._particles.sums:
            self._use(our_name)

    def _has_any_part(self, particle: str) -> bool:
        """Say whether the table has any column of a particle's momentum."""
        return any(self._has(our_name) for our_name in _columns_of(particle, _POLAR + _CARTESIAN))

    def _use_masses(self) -> None:
        """Use the masses of the table's jets, if the model asks for them or the user has mapped them."""
        for jet in filter(self._has_any_part, self._layout.weighed_jets):
            our_name = f"{jet}_mass"
            if self._masses_key and not self._has(our_name):
                raise lacking_masses(self._name, our_name, self._masses_key, f"input.columns.{our_name}")
            if self._masses_key or our_name in self._renamed:
                self._use(our_name)

    def _use_labels(self) -> None:
        """Use the event number, the weight, and the channel's counts and labels, as far as the table has them."""
        labels = self._particles.labels
        for our_name in (*_IDENTITY, *self._layout.counts, *labels):
            if our_name in self._renamed or self._has(our_name):
                self._use(our_name)
        if labels and not any(label in self.used for label in labels):
            # At least one label is needed, so this raises an error that names the first.
            self._use(labels[0])

    def _use_resolution(self) -> None:
        """Use the columns that set the recoil's resolution, if they are mapped, or are there and wanted."""
        if any(self._is_asked_for(our_name, self.wants_covariance) for our_name in _COVARIANCE):
            for our_name in _COVARIANCE:
                self._use(our_name)
        if self._is_asked_for("untagged_ht", self._wants_ht):
            self._use("untagged_ht")

    def _is_asked_for(self, our_name: str, is_wanted: bool) -> bool:
        """Say whether the user has mapped a column, or the model wants it and the table has it."""
        return our_name in self._renamed or (is_wanted and self._has(our_name))

    def _refuse_unused_names(self) -> None:
        """Refuse a key of `input.columns` that would have no effect."""
        unused = self._renamed.keys() - self.used.keys()
        if unused:
            raise InputError(
                f"input.columns.{min(unused)} would be ignored, as {self._name} is read with {', '.join(self.used)}; "
                "map one form of each object"
            )

    def names(self) -> list[str]:
        """Return the file's name of each column that is read, under any variation."""
        names = [*self.used.values(), *self.kept.values(), *self.factors.values()]
        if self.preselection:
            names += self.preselection.branches()
        for varied_map in self._varied.values():
            names += varied_map.names()
        return list(dict.fromkeys(names))

    def _candidates(self, wanted: str) -> list[str]:
        """Return the file's columns that a name may stand for.

        A name from `input.columns` is first tried exactly. Then names are compared in their plain form, and at last
        with the dot of a nested column taken as an underscore.
        """
        exact = [name for name in self._available if name == wanted]
        if exact and wanted in self._renamed.values():
            return exact
        loose = [name for name in self._available if plain(name) == plain(wanted)]
        if loose:
            return loose
        return [name for name in self._available if plain(name.replace(".", "_")) == plain(wanted.replace(".", "_"))]

    def _has(self, our_name: str) -> bool:
        """Say whether the table has a column for one of our names."""
        return bool(self._candidates(self._renamed.get(our_name, our_name)))

    def _find(self, wanted: str, cure: str) -> str:
        """Return the only column that a name stands for. If there is none, the error ends with `cure`."""
        candidates = self._candidates(wanted)
        if len(candidates) > 1:
            raise InputError(f"{self._name} has the column {wanted} {len(candidates)} times; keep one")
        if not candidates:
            hint = f"the nearest is {nearest(wanted, self._available)}, and " if self._available else ""
            raise InputError(f"{self._name} has no column {wanted} ({hint}it has {listed(self._available)}); {cure}")
        return candidates[0]

    def _use(self, our_name: str) -> None:
        """Note the file's column for one of our names, and refuse a table that lacks it."""
        wanted = self._renamed.get(our_name, our_name)
        self.used[our_name] = self._find(wanted, f"name yours in input.columns.{our_name}")

    def _use_best_form(self, *forms: list[str]) -> None:
        """Use one of these sets of columns. A form that the user has mapped wins, and then the most complete."""

        def merit(form: list[str]) -> tuple[bool, float]:
            is_mapped = any(our_name in self._renamed for our_name in form)
            completeness = sum(self._has(our_name) for our_name in form) / len(form)
            return is_mapped, completeness

        for our_name in max(forms, key=merit):
            self._use(our_name)

    def model_warnings(self) -> list[str]:
        """Return a warning wherever the table lacks columns that the model uses, or has some that it does not."""
        has_covariance = _COVARIANCE[0] in self.used
        warnings = []
        if self.wants_covariance and not has_covariance:
            warnings.append(f"{self._name} has no MET covariance, so transfer.recoil.sigma is used")
        if has_covariance and not self.wants_covariance:
            warnings.append(
                "the mapped MET covariance is not used; to use it, --set transfer.recoil.use_covariance=true"
            )
        if absent := [jet for jet in self._particles.optional_jets if not self._has_any_part(jet)]:
            warnings.append(
                f"{self._name} has no columns of {', '.join(absent)}, so the model takes it that no event has such a "
                "jet; name yours in input.columns, or add empty columns if that is so"
            )
        if self._wants_ht and "untagged_ht" not in self.used and not has_covariance:
            warnings.append(
                f"{self._name} has no column untagged_ht, so the model takes MET to be as sharp as with no other jets; "
                "add their summed pT, or --set transfer.recoil.activity=0 and a wider transfer.recoil.sigma"
            )
        return warnings

    def warnings(self) -> list[str]:
        """Return the model's warnings, and those about columns that look like weights where no weight is read."""
        if "weight" in self.used or self._config.input.weights:
            return self.model_warnings()
        return self.model_warnings() + weight_warnings(self._name, self._available, "input.columns.weight")

    def _numbers(self, read: Reader, our_name: str) -> np.ndarray:
        """Return a column in the type that it has in the file, which must be numeric."""
        values = read(self.used[our_name])
        if values.dtype.kind not in _NUMERIC_KINDS:
            raise InputError(f"{self._name}: the column {self.used[our_name]} does not hold numbers; convert it")
        return values

    def _floats(self, read: Reader, our_name: str) -> np.ndarray:
        return self._numbers(read, our_name).astype(float)

    def _momentum(self, read: Reader, particle: str) -> np.ndarray:
        """Return a particle's (p_T, η, φ) in GeV. A placeholder or a false angle makes it invalid."""
        unit = to_gev(self._config)
        if f"{particle}_pt" in self.used:
            parts = [self._floats(read, our_name) for our_name in _columns_of(particle, _POLAR)]
            pt, eta, phi = parts
            momentum = np.stack([pt / unit, eta, phi], axis=1)
        else:
            parts = [self._floats(read, our_name) for our_name in _columns_of(particle, _CARTESIAN)]
            px, py, pz = parts
            momentum = from_cartesian(px / unit, py / unit, pz / unit)
        is_bad = are_placeholders(parts, unit) | are_false_angles(momentum[:, PHI])
        if self._particles.optional_jets:
            # A jet with only some of its parts must not pass for an empty one.
            is_bad |= np.isnan(momentum).any(axis=1) & ~np.isnan(parts).all(axis=0)
        momentum[is_bad] = _BAD_MOMENTUM
        return momentum

    def _jets(self, read: Reader, size: int) -> np.ndarray:
        """Return the momenta of all the jets that a table may have. Those without columns are NaN."""
        names = (*self._particles.jets, *self._particles.optional_jets)
        jets = np.full((size, len(names), 3), np.nan)
        for place, name in enumerate(names):
            if f"{name}_pt" in self.used or f"{name}_px" in self.used:
                jets[:, place] = self._momentum(read, name)
        return jets

    def _energy(self, read: Reader, our_name: str) -> np.ndarray:
        """Return a column of momenta or masses in GeV. It is NaN where the table has a placeholder."""
        unit = to_gev(self._config)
        values = self._floats(read, our_name)
        return np.where(are_nines(values) & (unit == 1), np.nan, values / unit)

    def _masses(self, read: Reader, jets: np.ndarray) -> np.ndarray:
        """Return the masses of these jets. A negative mass counts as 0, and that of an empty jet is NaN."""
        masses = np.full(jets.shape[:2], np.nan)
        for place, name in enumerate(self._layout.weighed_jets):
            if f"{name}_mass" in self.used:
                masses[:, place] = np.maximum(self._energy(read, f"{name}_mass"), 0)
        return np.where(np.isnan(jets).all(axis=2), np.nan, masses)

    def _met(self, read: Reader) -> np.ndarray:
        """Return the (x, y) of MET in GeV. It is NaN where the table has a placeholder."""
        unit = to_gev(self._config)
        if "met_x" not in self.used:
            return missing_momentum(self._floats(read, "met_pt"), self._floats(read, "met_phi"), unit)
        parts = [self._floats(read, "met_x"), self._floats(read, "met_y")]
        return np.where(are_placeholders(parts, unit), np.nan, parts).T / unit

    def table(self, read: Reader) -> ReadyEvents:
        """Return the events that these columns hold."""
        unit = to_gev(self._config)
        with np.errstate(all="ignore"):
            leptons = np.stack([self._momentum(read, particle) for particle in self._particles.leptons], axis=1)
            jets = self._jets(read, len(leptons))
            met = self._met(read)
            sums = {our_name: self._energy(read, our_name) for our_name in self._particles.sums}
            masses = self._masses(read, jets) if self._masses_key else None
        label_names = (*self._particles.labels, *self._layout.counts)
        labels = {our_name: self._floats(read, our_name) for our_name in label_names if our_name in self.used}
        covariance = None
        if _COVARIANCE[0] in self.used:
            covariance = np.stack([self._floats(read, our_name) for our_name in _COVARIANCE], axis=1) / unit**2
        untagged_ht = None
        if "untagged_ht" in self.used:
            untagged_ht = self._floats(read, "untagged_ht") / unit
        values = TableValues(leptons, jets, met, covariance, untagged_ht, labels, sums, masses)
        return self._layout.events(self._particles, values)

    def _check_event_numbers(self, numbers: np.ndarray, start: int) -> None:
        """Refuse event numbers that an int64 cannot hold exactly. A blank is allowed."""
        if numbers.dtype == np.uint64 and numbers.max(initial=0) >= 2**63:
            raise InputError(f"{self._name}: `event` has values of 2⁶³ or more; rename the column and use --keep")
        if numbers.dtype.kind != "f":
            return
        is_exact = (numbers == np.rint(numbers)) & (np.abs(numbers) <= _LARGEST_EXACT_FLOAT)
        is_allowed = is_exact | np.isnan(numbers)
        if not is_allowed.all():
            raise InputError(
                f"{self._name}: `event` in row {start + int(np.argmin(is_allowed))} is not an exact whole number, "
                "or another beside it is blank; mend or drop the column"
            )

    def chunk(self, read: Reader, file_format: str, start: int) -> Chunk:
        """Return the rows that `read` gives as a chunk. The first of them is row `start` of the file."""
        read = cache(read)
        table = self.table(read)
        size = len(table.events)
        columns = {"event": np.arange(start, start + size), "weight": np.ones(size)}
        for our_name in _IDENTITY:
            if our_name in self.used:
                columns[our_name] = self._numbers(read, our_name)
        self._check_event_numbers(columns["event"], start)
        if columns["event"].dtype.kind == "f":
            # An event with a blank for its number becomes invalid.
            is_blank = np.isnan(columns["event"])
            columns["event"] = np.where(is_blank, -1, columns["event"])
            table.events.met[is_blank] = np.nan
        columns |= {name: read(file_name) for name, file_name in self.kept.items()}
        factors = {name: read(file_name) for name, file_name in self.factors.items()}
        return Chunk(
            self._name,
            file_format,
            start,
            table,
            columns,
            factors=factors,
            varied={variation: varied_map.table(read) for variation, varied_map in self._varied.items()},
            is_data=bool(self.preselection and self.preselection.is_data),
            passes=self.preselection.passes(read, size) if self.preselection else {},
        )


def asked_columns(config: Config) -> list[str]:
    """Return the file's columns that the settings name. They may be items of lists."""
    mapped: list[str] = []
    for variant in (config, *rereading(config).values()):
        mapped += variant.input.columns.values()
    return [*mapped, *config.output.keep, *weight_branches(config), *required_names(config)]


def table_settings(name: str, config: Config, is_data: bool | None) -> Config:
    """Return the settings by which a table is read, which are fewer if it holds collision data."""
    if not is_data:
        return config
    refuse_truth_level(name, config)
    return for_data(config)


def refuse_truth_options(name: str, config: Config) -> None:
    """Refuse settings that need a particle record, which no table has."""
    if Needs.of(config).truth:
        raise InputError(f"{name} holds ready-made events and no particle record; drop the truth options")


class TableSource(Source):
    """This is a file of events that are selected and calibrated already."""

    def _map_columns(self, available: Sequence[str], config: Config) -> None:
        """Choose among the file's columns, and note any warnings about them."""
        refuse_truth_options(self.name, config)
        self._available = list(available)
        self._map = ColumnMap(self.name, available, config)
        preselection = self._preselection(config)
        self._map.preselection = preselection
        self.is_data = preselection.is_data
        if self.is_data:  # `limit` tells by these which events are in several streams
            self._map.kept = numbering_of(self._available) | self._map.kept
        self.absent_paths = preselection.absent
        self.warnings += self._map.warnings() + no_record_warnings(self.name, config)

    def _preselection(self, config: Config) -> Preselection:
        """Return the cuts on whole rows."""
        return Preselection(self.name, self._available, config, config.input.is_data)

    def contents(self) -> list[str]:
        return self._available
