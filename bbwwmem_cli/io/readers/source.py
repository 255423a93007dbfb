"""This module says what every reader offers, and has the small steps that readers share."""

import contextlib
import gzip
import hashlib
import re
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import IO, cast

import numpy as np

from ...config import variations
from ...config.loading import jet_masses_key, variants
from ...config.schema import Config
from ...errors import InputError, LackingBranch, first_line, from_os_error
from ...events.record import Entries, ReadyEvents
from .preselection import Passes

CHUNK_ENTRIES = 16384
_BEAM_NAMES = {2212: "p", -2212: "p̄", 11: "e⁻", -11: "e⁺", 13: "μ⁻", -13: "μ⁺"}


@dataclass(frozen=True)
class Chunk:
    """A chunk holds some entries in a row of one input, before any cut."""

    source: str
    format: str
    start: int  # the first entry's number in its file
    content: Entries | ReadyEvents
    columns: dict[str, np.ndarray]  # passed on to the output: event, weight, and any others
    input_index: int = 0  # among a job's inputs, two of which may have one name
    factors: dict[str, np.ndarray] = field(default_factory=dict)  # the branches of input.weights, by their own names
    varied: dict[str, Entries | ReadyEvents] = field(default_factory=dict)  # of the variations that read other branches
    stored_weights: dict[str, np.ndarray] = field(default_factory=dict)  # whole columns, from an earlier result
    is_data: bool = False  # it is known to hold collisions, and not simulation
    passes: Passes = field(default_factory=dict)  # the cuts on whole entries

    def __len__(self) -> int:
        return len(self.columns["event"])

    def rows(self, start: int, stop: int) -> "Chunk":
        """Return a part of the chunk. `start` and `stop` count from its first entry."""
        which = slice(start, min(stop, len(self)))
        return replace(
            self,
            start=self.start + start,
            content=self.content.rows(which),
            columns={name: values[which] for name, values in self.columns.items()},
            factors={name: values[which] for name, values in self.factors.items()},
            varied={name: content.rows(which) for name, content in self.varied.items()},
            stored_weights={name: values[which] for name, values in self.stored_weights.items()},
            passes={title: values[which] for title, values in self.passes.items()},
        )


@dataclass(frozen=True)
class Beams:
    """The beams have these PDG codes, and this energy in GeV."""

    codes: tuple[int, int]
    sqrt_s: float

    def __str__(self) -> str:
        names = " ".join(_BEAM_NAMES.get(code, f"PDG {code}") for code in self.codes)
        return f"{names} at {self.sqrt_s / 1000:.4g} TeV"


@dataclass(frozen=True)
class Needs:
    """The parts of a detector file that a job reads."""

    detector: bool
    truth: bool
    covariance: bool = False
    isolation: bool = True
    higgs_bosons: bool = False  # where there is a particle record. A file with none is taken for a background
    preselection: bool = False  # the branches of `selection.require` and `selection.certified`, and signs of data
    jet_masses: str | None = None  # the setting that asks for them

    @classmethod
    def of(cls, config: Config) -> "Needs":
        """Return what a job needs for its nominal settings and all its variations."""
        all_settings = [config, *variants(config).values()]
        levels = {settings.selection.level for settings in all_settings}
        lepton_cuts = [settings.selection.leptons for settings in all_settings]
        return cls(
            detector="detector" in levels,
            truth="truth" in levels or config.output.truth_match or any(cuts.veto_tau for cuts in lepton_cuts),
            covariance=any(settings.transfer.recoil.use_covariance for settings in all_settings),
            isolation=any(cuts.max_isolation is not None for cuts in lepton_cuts),
            higgs_bosons=config.output.reweight,
            preselection=True,
            jet_masses=jet_masses_key(config),
        )


@dataclass(frozen=True)
class RunsSums:
    """What a file records of all the generated events, whatever a skim has dropped since."""

    sum_weights: float
    events: int | None
    weight_branch: str = "genWeight"  # what the job takes as the weight
    origin: str = "Runs"  # the tree or the branch that holds the sum
    is_of_sample: bool = False  # every file of the sample repeats it
    data_set: int | None = None  # the number of that sample
    sum_squares: float | None = None
    points: dict[str, float] = field(default_factory=dict)  # in a scan of masses, the Σw of each
    factor_sums: dict[str, float] = field(default_factory=dict)  # Σw times a branch, by that branch
    columns: dict[str, list[float]] = field(default_factory=dict)  # as `FileSummary.column_sums`

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.sum_weights))


class Source(ABC):
    """An open input. Its constructor checks all that is cheap to check."""

    format: str
    name: str
    has_ranges = False  # whether reading can start at any entry, without a pass over those before it
    is_data: bool | None = None  # whether it holds collisions, or None if it does not show that
    DIGEST_ENTRIES = 16

    def __init__(self, name: str) -> None:
        self.name = name
        self.warnings: list[str] = []
        self.extra_columns: dict[str, str] = {}  # numpy type names, or "string"
        self.absent_paths: list[str] = []  # the alternatives in `selection.require` that it lacks

    @abstractmethod
    def chunks(self, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        """Yield the entries from `start` up to `stop`, or to the end."""

    @abstractmethod
    def fingerprint(self) -> str:
        """Return a text that stays the same when the file is copied, and changes when it is rewritten."""

    @abstractmethod
    def contents(self) -> list[str]:
        """Return the names of its collections or columns."""

    def known_entries(self) -> int | None:
        """Return the number of entries, or None if counting them takes a pass over the file."""
        return None

    def count_entries(self) -> int:
        """Return the number of entries, even if that takes a pass over the file."""
        known = self.known_entries()
        return sum(map(len, self.chunks())) if known is None else known

    def _first_entries(self) -> Chunk | None:
        return next(self.chunks(0, self.DIGEST_ENTRIES), None)

    def digest(self) -> str:
        """Return a checksum of the first events, whatever the format or compression. It is empty if there are none."""
        chunk = self._first_entries()
        if chunk is None or not len(chunk):
            return ""
        content = chunk.content
        if isinstance(content, ReadyEvents):
            parts = [content.events.leptons, content.events.jets]
        else:
            collections = (content.leptons, content.jets, content.truth)
            parts = [objects.momentum for objects in collections if objects is not None]
        with np.errstate(all="ignore"):
            data = b"".join(part.astype(np.float32).tobytes() for part in parts)
        return hashlib.sha256(data).hexdigest()[:16] if data else ""

    def hard_digest(self) -> str:
        """Return a checksum of the first hard processes, which a detector leaves alone. It is empty if unknown."""
        return ""

    def runs_sums(self) -> RunsSums | None:
        """Return the sums over all the generated events, if the file records them."""
        return None

    def beams(self) -> Beams | None:
        """Return the beams, if the file shows them."""
        return None

    def with_truth(self, entries: int) -> Entries | None:
        """Return the first entries at both detector and truth level, if the file has both."""
        return None


@contextlib.contextmanager
def reading_text(name: str, stream: IO[bytes], is_gzipped: bool, origin: int | None) -> Iterator[IO[bytes]]:
    """Yield a stream of the unpacked bytes from `origin`, or from where a pipe stands."""
    try:
        if origin is not None:
            stream.seek(origin)
        yield cast(IO[bytes], gzip.GzipFile(fileobj=stream, mode="rb")) if is_gzipped else stream
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{name} is truncated or damaged ({first_line(error)}); copy or make it again") from None
    except OSError as error:
        raise from_os_error(error, f"cannot read {name}") from None


def checksum(stream: IO[bytes]) -> str:
    """Return the size and the CRC of a whole file, and leave its position as it was."""
    position = stream.tell()
    value = 0
    size = 0
    stream.seek(0)
    while block := stream.read(1 << 20):
        value = zlib.crc32(block, value)
        size = size + len(block)
    stream.seek(position)
    return f"{size}-{value:08x}"


def no_record_warnings(name: str, config: Config) -> list[str]:
    """Warn that an input with no particle record cannot be reweighted, if the settings ask for that."""
    if not config.output.reweight:
        return []
    return [
        f"{name} has no particle record, so output.reweight leaves its weights alone; "
        "that is right only for a background"
    ]


def weight_branches(config: Config) -> list[str]:
    """Return the branches of `input.weights`, in the nominal settings and in every variation."""
    all_settings = [config, *variants(config).values()]
    return list(dict.fromkeys(branch for settings in all_settings for branch in settings.input.weights.values()))


def rereading(config: Config) -> dict[str, Config]:
    """Return the settings of the variations that take their objects from other branches or columns."""
    return {
        name: varied for name, varied in variants(config).items() if variations.inputs_changed(config.variations[name])
    }


def refuse_another_weight(name: str, nominal: str | None, varied: str | None) -> None:
    """Refuse a variation that reads the generator's weight from another branch than the nominal settings do."""
    if nominal != varied:
        raise InputError(
            f"variations.{name} renames the weight, which would be ignored; "
            f"name {varied} in its input.weights.{variations.GENERATOR}"
        )


def refuse_truth_level(name: str, config: Config) -> None:
    """Refuse to score data if the job is at truth level, since its results could not be compared with the others."""
    if config.selection.level == "truth":
        raise InputError(f"{name} is taken for collision data, with no particle record; drop the truth options")


def weight_warnings(name: str, columns: list[str], setting: str) -> list[str]:
    """Warn of an input whose events all get the weight 1, though it has a column that looks like a weight."""
    alike = [column for column in columns if re.search(r"(?i)weight|wgt|^(gen|mc|evt|event)?_?wt?$", column)]
    usual = [column for column in alike if re.fullmatch(r"(?i)(gen|mc|evt|event)?[ _.]?weight(_mc)?", column)]
    if not alike:
        return []
    best = (usual or alike)[0]
    return [f"{name}: every event gets the weight 1, though it has {best}; to use that, --set {setting}={best}"]


def lacking_kept(error: InputError) -> LackingBranch:
    """Return the error for a branch of `--keep` that an input lacks, which is no reason to skip that input."""
    return LackingBranch(f"{error}, or score the inputs that lack it in a job without it")


def lacking_masses(name: str, wanted: str, key: str, renaming: str | None = None) -> LackingBranch:
    """Return the error for an input without the jets' masses. `key` asks for them, and `renaming` can name them."""
    other_cure = f", or name yours in {renaming}" if renaming else ""
    return LackingBranch(f"{name} has no {wanted}, and the model uses the jets' masses; --set {key}=null{other_cure}")


def kept_name(branch: str) -> str:
    """Return a kept branch's name in the output. ROOT would read some characters as a path, a shape or a type."""
    return re.sub(r"[/:\[\]]", "_", branch)


def type_name(values: np.ndarray) -> str:
    """Return the name of the output type that holds these values."""
    return values.dtype.name.replace("float16", "float32") if values.dtype.kind in "biuf" else "string"


def to_gev(config: Config) -> float:
    """Return what to divide the input's energies by, to have them in GeV."""
    return 1000.0 if config.input.units == "MeV" else 1.0


def spans(start: int, stop: int | None, entries: int, step: int) -> Iterator[tuple[int, int]]:
    """Return the start and the stop of each chunk, in a part of a file that can be read from any entry."""
    end = entries if stop is None else min(stop, entries)
    return ((first, min(first + step, end)) for first in range(start, end, step))


def sequential_range(chunks: Iterator[Chunk], start: int, stop: int | None) -> Iterator[Chunk]:
    """Yield the entries from `start` to `stop` of a file that can only be read from its beginning."""
    for chunk in chunks:
        end = chunk.start + len(chunk)
        if end > start:
            yield chunk.rows(max(start - chunk.start, 0), (end if stop is None else stop) - chunk.start)
        if stop is not None and end >= stop:
            return
