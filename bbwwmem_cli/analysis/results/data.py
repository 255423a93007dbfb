"""The collision data of an analysis file: what each row counts as, and that each event counts once."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ...config.registry import CHANNELS
from ...errors import InputError
from ...events.record import Status
from ...io.readers.preselection import numbering_of
from ...text import listed
from ..settings import Data, locations_of
from .conditions import CHANNEL_COLUMN
from .result_set import Columns, ResultSet, sets_by_channel

_EVENT_NAMES = ("event", "eventNumber", "EventNumber", "event_number")
_SAME_VALUE = 1e-4  # the relative difference up to which two rows of one event agree, as after rounding in CSV
_NO_RUN = 0  # in rows from inputs that have no runs
_SIMULATED_RUN = 1  # which all of CMS's simulated samples share, so their numbers tell no events apart

Choice = Callable[[Columns], np.ndarray]  # says of each row of a batch whether it is wanted


def _identity_columns(file: ResultSet) -> list[str]:
    """Return the columns of the run, the event and any block, or none if the file cannot tell its events apart."""
    numbering = numbering_of(file.columns)
    events = [name for name in _EVENT_NAMES if name in file.columns]
    if "run" not in numbering or not events:
        return []
    run, *block = numbering.values()
    return [run, events[0], *block]


def _refuse_rounded(numbers: pa.Array, column: str, file_name: str) -> None:
    """Refuse whole numbers that are stored as floats with too few digits, since different events would share them."""
    if pa.types.is_floating(numbers.type):
        values = numbers.to_numpy(zero_copy_only=False)
        if np.any(np.spacing(np.abs(values)) > 1):
            raise InputError(f"{file_name} stores {column} as floats that have lost digits; write it as integers")


def _identities(file: ResultSet, rows: Columns, is_wanted: np.ndarray) -> np.ndarray:
    """Return the run, the event and the block of the wanted rows. They stay integers, as a float would round them."""
    identities = np.zeros((is_wanted.sum(), 3), np.int64)
    for place, name in enumerate(_identity_columns(file)):
        column = rows[f"exact {name}"]
        try:
            wanted = pa.array(column).filter(pa.array(is_wanted))
            _refuse_rounded(wanted, name, file.names[0])
            integers = wanted.cast(pa.int64(), safe=not pa.types.is_integer(wanted.type))
            identities[:, place] = integers.to_numpy()
        except pa.ArrowException:
            raise InputError(f"{file.names[0]} has a value of {name} that is no whole number; mend it") from None
    if file.simulated_names:
        identities[identities[:, 0] == _SIMULATED_RUN, 0] = _NO_RUN
    return identities


def _first_rows(identities: np.ndarray) -> np.ndarray:
    """Return for each row the first row that is the same event."""
    _, first_rows, events = np.unique(identities, axis=0, return_index=True, return_inverse=True)
    return np.where(identities[:, 0] == _NO_RUN, np.arange(len(identities)), first_rows[events])


def _refuse_two_channels(channels: np.ndarray, first_rows: np.ndarray) -> None:
    """Refuse an event that has rows in two channels. A row of no known channel has NaN."""
    if count := int(np.sum(np.abs(channels - channels[first_rows]) > 0)):
        raise InputError(f"{count:,} event(s) of the data are in two channels; score both with the same leptons")


def _unlike_warnings(values: np.ndarray, first_rows: np.ndarray) -> list[str]:
    """Warn of rows that are left out as repeats, though their values, shaped (columns, rows), are another event's."""
    is_alike = np.isclose(values, values[:, first_rows], rtol=_SAME_VALUE, atol=_SAME_VALUE, equal_nan=True)
    unlike = int(np.sum(~is_alike.all(axis=0)))
    if not unlike:
        return []
    return [
        f"{unlike:,} row(s) of the data are left out for having the run and the event number of another, though their "
        "values differ; if they are different events, give the true run, luminosity_block and event"
    ]


@dataclass(frozen=True)
class DataEvents:
    """Events of the data, each once. Their `weight` is the number of events that a row stands for."""

    columns: Columns
    repeats: int  # the rows that were left out, as their events had been counted already
    warnings: list[str]


class OpenData:
    """The files of the data. Opening them reads only their metadata."""

    def __init__(self, data: Data) -> None:
        self.sets = sets_by_channel(locations_of(data))
        for results in self.sets:
            if results.gaps:
                raise InputError(f"the data would be too few for the luminosity: {results.gaps[0]}")
        self.names = [name for results in self.sets for name in results.names]
        self._simulated_names = [name for results in self.sets for name in results.simulated_names]
        # Each is read by itself, since one may have a weight or a status that another lacks.
        self._files = [ResultSet([location]) for results in self.sets for location in results.locations]

    @property
    def label(self) -> str:
        """Return what the figures and tables call these data."""
        return "Pseudo-data" if self._simulated_names else "Data"

    def check_channels(self, channels: set[str]) -> None:
        """Refuse data that are not of just these channels, which are those of the samples."""
        for file in self._files:
            if file.channel is None and len(channels) > 1:
                raise InputError(f"the data {file.names[0]} do not show their channel; give results of `bbwwmem run`")
            if file.channel and channels and file.channel not in channels:
                raise InputError(
                    f"the data {file.names[0]} are of the {file.channel} channel, and no sample is; "
                    "score data and samples alike"
                )

    def _batches(self, file: ResultSet, names: list[str]) -> Iterator[Columns]:
        """Yield these columns of a file, with a weight and a status whether or not it has them."""
        optional = [name for name in ("weight", "status") if name in file.columns]
        for rows in file.rows([*names, *optional], exact=_identity_columns(file)):
            size = len(rows[names[0]])
            rows.setdefault("status", np.full(size, float(Status.OK)))
            if file.simulated_names or "weight" not in rows:
                rows["weight"] = np.ones(size)
            yield rows

    def _file_warnings(self) -> list[str]:
        """Return the warnings that depend on no row."""
        warnings = []
        if self._simulated_names:
            warnings.append(
                f"the data {listed(self._simulated_names, 2)} are simulation, and so pseudo-data: "
                "each event counts once, whatever its weight"
            )
        nameless = [file for file in self._files if not (_identity_columns(file) or file.simulated_names)]
        has_several_files = any(len(results.locations) > 1 for results in self.sets)
        if nameless and (has_several_files or len(nameless[0].input_names) > 1):
            names = [file.names[0] for file in nameless]
            warnings.append(
                f"{listed(names, 2)} lacks the column run or event, so an event that is in several files of the "
                "data counts each time; add run, luminosity_block and event"
            )
        return warnings

    def _of_channel(
        self, file: ResultSet, names: list[str], unneeded: Mapping[str, Collection[str]]
    ) -> Iterator[Columns]:
        """Yield these columns of a file and the number of its channel. Those that its channel does not need are NaN."""
        left_out = unneeded.get(file.channel or "", ())
        needed = [name for name in names if name not in left_out]
        number = list(CHANNELS).index(file.channel) if file.channel else np.nan
        for rows in self._batches(file, needed) if needed else ():
            size = len(rows["weight"])
            blanks = {name: np.full(size, np.nan) for name in left_out}
            yield blanks | rows | {CHANNEL_COLUMN: np.full(size, float(number))}

    def events(
        self, names: list[str], choice: Choice, unneeded: Mapping[str, Collection[str]] | None = None
    ) -> DataEvents:
        """Return these columns of the chosen events. `unneeded` has those that the files of each channel may lack.

        The other rows are dropped before anything is checked or counted, so nothing that comes back depends on them.
        """
        kept_names = list(dict.fromkeys([*names, "status", "weight", CHANNEL_COLUMN]))
        pieces = [np.empty((len(kept_names), 0))]
        identities = [np.empty((0, 3), np.int64)]
        weighted_files: dict[str, None] = {}
        for file in self._files:
            for rows in self._of_channel(file, names, unneeded or {}):
                is_wanted = choice(rows)
                weights = rows["weight"][is_wanted]
                if not np.all(np.isfinite(weights) & (weights >= 0)):
                    raise InputError(
                        f"the data {file.names[0]} have a weight that is negative or missing; "
                        "drop the column weight, or mend it"
                    )
                if np.any(weights != 1):
                    weighted_files[file.names[0]] = None
                pieces.append(np.array([rows[name][is_wanted] for name in kept_names]))
                identities.append(_identities(file, rows, is_wanted))
        if len({len(_identity_columns(file)) for file in self._files} - {0}) > 1:
            for batch in identities:
                batch[:, 2] = 0  # some files lack the block, and the run and the number are enough
        values = np.concatenate(pieces, axis=1)
        first_rows = _first_rows(np.concatenate(identities))
        _refuse_two_channels(values[-1], first_rows)
        is_first = first_rows == np.arange(len(first_rows))
        columns = dict(zip(kept_names, values[:, is_first], strict=True))
        warnings = self._file_warnings() + _unlike_warnings(values[: len(set(names))], first_rows)
        if weighted_files:
            warnings.append(
                f"the data {listed(list(weighted_files), 2)} have weights other than 1, and a row counts as that many "
                "events; if each is one event, drop the column weight"
            )
        return DataEvents(columns, int(np.sum(~is_first)), warnings)
