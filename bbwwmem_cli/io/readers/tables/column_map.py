"""Which columns of a table hold what. CSV, Parquet, flat trees and Python callers all share this."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from ....config.checking import nearest
from ....config.loading import variants
from ....config.schema import Config
from ....errors import InputError
from ....events.kinematics import from_cartesian
from ....events.record import ReadyEvents
from ....text import listed
from ..other_formats import unknown_layout
from ..placeholders import are_false_angles, are_placeholders, missing_momentum
from ..source import (
    Chunk,
    Needs,
    Source,
    kept_name,
    no_record_warnings,
    refuse_another_weight,
    rereading,
    to_gev,
    weight_branches,
    weight_warnings,
)
from .layout import TableValues, table_layout

_POLAR = ("pt", "eta", "phi")
_CARTESIAN = ("px", "py", "pz")
_COVARIANCE = ("met_cov_xx", "met_cov_xy", "met_cov_yy")
_IDENTITY = ("event", "weight")

Reader = Callable[[str], np.ndarray]  # a column, by its name in the file


def _telling_columns() -> list[str]:
    """Return the columns of which any shows that a table is in our layout."""
    layout = table_layout()
    momenta = [f"{particle}_{part}" for particle in layout.particles for part in _POLAR + _CARTESIAN]
    return [*momenta, *layout.labels, "met_x", "met_y", "met_pt", "met_phi", *_COVARIANCE, "untagged_ht"]


def known_columns() -> list[str]:
    """Return every column that a table may have, by our name for it."""
    return [*_telling_columns(), *_IDENTITY, *table_layout().counts]


def plain(name: str) -> str:
    """Case, stray spaces and quotes, and a space or hyphen for an underscore make no difference."""
    return "_".join(name.strip("\ufeff\u200b\"' ").lower().replace("-", " ").split())


class ColumnMap:
    def __init__(self, name: str, available: Sequence[str], config: Config) -> None:
        self._name = name
        self._available = list(available)
        self._config = config
        self._renamed = {plain(ours): theirs for ours, theirs in config.input.columns.items()}
        for ours in self._renamed.keys() - set(known_columns()):
            raise InputError(
                f"unknown key input.columns.{ours}; the nearest valid key is {nearest(ours, known_columns())}"
            )
        for ours, theirs in self._renamed.items():
            self._find(theirs, f"correct input.columns.{ours}")
        self.used: dict[str, str] = {}
        if not self._renamed and not any(self._matches(ours) for ours in _telling_columns()):
            raise InputError(f"{name} {unknown_layout(self._available)}")
        self._layout = table_layout()
        self._particles = self._layout.choose(lambda name: bool(self._matches(name)), list(self._renamed))
        for particle in (*self._particles.leptons, *self._particles.jets):
            self._use_one_of([f"{particle}_{part}" for part in _POLAR], [f"{particle}_{part}" for part in _CARTESIAN])
        self._use_one_of(["met_x", "met_y"], ["met_pt", "met_phi"])
        labels = self._particles.labels
        for ours in (*_IDENTITY, *self._layout.counts, *labels):
            if ours in self._renamed or self._matches(ours):
                self._use(ours)
        if labels and not self.used.keys() & set(labels):
            self._use(labels[0])
        self.wants_covariance = Needs.of(config).covariance
        if any(ours in self._renamed or (self.wants_covariance and self._matches(ours)) for ours in _COVARIANCE):
            self._use_one_of(list(_COVARIANCE))
        self._wants_ht = any(one.transfer.recoil.activity for one in (config, *variants(config).values()))
        if "untagged_ht" in self._renamed or (self._wants_ht and self._matches("untagged_ht")):
            self._use("untagged_ht")
        for ours in sorted(self._renamed.keys() - self.used.keys()):
            raise InputError(
                f"input.columns.{ours} would be ignored, as {self._name} is read with {', '.join(self.used)}; "
                "map one form of each object"
            )
        self.kept = {kept_name(name): self._find(name, "correct --keep") for name in config.output.keep}
        self.factors = {name: self._find(name, "correct input.weights") for name in weight_branches(config)}
        self._varied = {key: ColumnMap(name, available, one) for key, one in rereading(config).items()}
        for key, other in self._varied.items():
            refuse_another_weight(key, self.used.get("weight"), other.used.get("weight"))

    def names(self) -> list[str]:
        """Of all the columns that are read."""
        others = (name for other in self._varied.values() for name in other.names())
        return list(dict.fromkeys([*self.used.values(), *self.kept.values(), *self.factors.values(), *others]))

    def _candidates(self, wanted: str) -> list[str]:
        exact = [name for name in self._available if name == wanted]
        loose = [name for name in self._available if plain(name) == plain(wanted)]
        nested = [name for name in self._available if plain(name.replace(".", "_")) == plain(wanted.replace(".", "_"))]
        return exact if wanted in self._renamed.values() and exact else loose or nested

    def _matches(self, ours: str) -> list[str]:
        return self._candidates(self._renamed.get(ours, ours))

    def _find(self, wanted: str, cure: str) -> str:
        found = self._candidates(wanted)
        if len(found) > 1:
            raise InputError(f"{self._name} has the column {wanted} {len(found)} times; keep one")
        if not found:
            hint = f"the nearest is {nearest(wanted, self._available)}, and " if self._available else ""
            raise InputError(f"{self._name} has no column {wanted} ({hint}it has {listed(self._available)}); {cure}")
        return found[0]

    def _use(self, ours: str) -> None:
        self.used[ours] = self._find(self._renamed.get(ours, ours), f"name yours in input.columns.{ours}")

    def _use_one_of(self, *forms: list[str]) -> None:
        """A form that the user has mapped wins, and then the most complete."""
        best = max(
            forms,
            key=lambda form: (
                any(ours in self._renamed for ours in form),
                sum(bool(self._matches(ours)) for ours in form) / len(form),
            ),
        )
        for ours in best:
            self._use(ours)

    def _numbers(self, read: Reader, ours: str) -> np.ndarray:
        values = read(self.used[ours])
        if values.dtype.kind not in "biuf":
            raise InputError(f"{self._name}: the column {self.used[ours]} does not hold numbers; convert it")
        return values

    def _momentum(self, get: Callable[[str], np.ndarray], particle: str) -> np.ndarray:
        unit = to_gev(self._config)
        is_polar = f"{particle}_pt" in self.used
        parts = [get(f"{particle}_{part}") for part in (_POLAR if is_polar else _CARTESIAN)]
        if is_polar:
            momentum = np.stack([parts[0] / unit, *parts[1:]], axis=1)
        else:
            momentum = from_cartesian(*(part / unit for part in parts))
        # Not all NaN, which stands for the second jet of an event with one tag.
        momentum[are_placeholders(parts, unit) | are_false_angles(momentum[:, 2])] = -1.0, np.nan, np.nan
        return momentum

    def model_warnings(self) -> list[str]:
        found = []
        if self.wants_covariance and _COVARIANCE[0] not in self.used:
            found.append(f"{self._name} has no MET covariance, so transfer.recoil.sigma is used")
        if not self.wants_covariance and _COVARIANCE[0] in self.used:
            found.append("the mapped MET covariance is not used; to use it, --set transfer.recoil.use_covariance=true")
        if self._wants_ht and not self.used.keys() & {"untagged_ht", _COVARIANCE[0]}:
            found.append(
                f"{self._name} has no column untagged_ht, so the model takes MET to be as sharp as with no other jets; "
                "add their summed pT, or --set transfer.recoil.activity=0 and a wider transfer.recoil.sigma"
            )
        return found

    def warnings(self) -> list[str]:
        if "weight" in self.used or self._config.input.weights:
            return self.model_warnings()
        return self.model_warnings() + weight_warnings(self._name, self._available, "input.columns.weight")

    def table(self, read: Reader) -> ReadyEvents:
        def get(ours: str) -> np.ndarray:
            return self._numbers(read, ours).astype(float)

        unit = to_gev(self._config)
        with np.errstate(all="ignore"):
            leptons = np.stack([self._momentum(get, name) for name in self._particles.leptons], axis=1)
            jets = np.stack([self._momentum(get, name) for name in self._particles.jets], axis=1)
            if "met_x" in self.used:
                parts = [get("met_x"), get("met_y")]
                met = np.where(are_placeholders(parts, unit), np.nan, parts).T / unit
            else:
                met = missing_momentum(get("met_pt"), get("met_phi"), unit)
        labels = {name: get(name) for name in (*self._particles.labels, *self._layout.counts) if name in self.used}
        covariance = None
        if _COVARIANCE[0] in self.used:
            covariance = np.stack([get(ours) for ours in _COVARIANCE], axis=1) / unit**2
        ht = get("untagged_ht") / unit if "untagged_ht" in self.used else None
        return self._layout.events(self._particles, TableValues(leptons, jets, met, covariance, ht, labels))

    def chunk(self, read: Reader, file_format: str, start: int) -> Chunk:
        read = cache(read)
        table = self.table(read)
        size = len(table.events)
        columns = {"event": np.arange(start, start + size), "weight": np.ones(size)}
        columns |= {ours: self._numbers(read, ours) for ours in columns if ours in self.used}
        event = columns["event"]
        if event.dtype == np.uint64 and event.max(initial=0) >= 2**63:
            raise InputError(f"{self._name}: `event` has values of 2⁶³ or more; rename the column and use --keep")
        if event.dtype.kind == "f":
            is_blank = np.isnan(event)
            # Past 2⁵³ a float has lost the number's last digits.
            if not (is_exact := is_blank | ((event == np.rint(event)) & (np.abs(event) <= 2**53))).all():
                raise InputError(
                    f"{self._name}: `event` in row {start + int(np.argmin(is_exact))} is not an exact whole number, "
                    "or another beside it is blank; mend or drop the column"
                )
            columns["event"] = np.where(is_blank, -1, event)
            table.events.met[is_blank] = np.nan
        return Chunk(
            self._name,
            file_format,
            start,
            table,
            columns | {ours: read(theirs) for ours, theirs in self.kept.items()},
            factors={ours: read(theirs) for ours, theirs in self.factors.items()},
            varied={name: other.table(read) for name, other in self._varied.items()},
        )


def asked_columns(config: Config) -> list[str]:
    """Those that the settings name, which may be items of lists."""
    mapped = (name for one in (config, *rereading(config).values()) for name in one.input.columns.values())
    return [*mapped, *config.output.keep, *weight_branches(config)]


def refuse_truth_options(name: str, config: Config) -> None:
    if Needs.of(config).truth:
        raise InputError(f"{name} holds ready-made events and no particle record; drop the truth options")


class TableSource(Source):
    """A file of events that are selected and calibrated already."""

    def _map_columns(self, available: Sequence[str], config: Config) -> None:
        refuse_truth_options(self.name, config)
        self._available = list(available)
        self._map = ColumnMap(self.name, available, config)
        self.warnings += self._map.warnings() + no_record_warnings(self.name, config)

    def contents(self) -> list[str]:
        return self._available
