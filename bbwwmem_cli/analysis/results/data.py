"""The collision data of an analysis file: what each row counts as, and that each event counts once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...events.record import Status
from ...text import listed
from ..settings import Data, locations_of
from .result_set import Columns, ResultSet

_BLOCK_NAMES = ("luminosity_block", "luminosityBlock")  # ours, and NanoAOD's in a table of the user's own
_NO_RUN = 0  # in rows from inputs that have no runs
_SIMULATED_RUN = 1  # which all of CMS's simulated samples share, so their numbers tell no events apart

Choice = Callable[[Columns], np.ndarray]  # says of each row of a batch whether it is wanted


def _identity_columns(file: ResultSet) -> list[str]:
    """Return the columns of the run, the event and any block, or none if the file cannot tell its events apart."""
    if "run" not in file.columns or "event" not in file.columns:
        return []
    blocks = [name for name in _BLOCK_NAMES if name in file.columns]
    return ["run", "event", *blocks[:1]]


def _identities(file: ResultSet, rows: Columns, is_wanted: np.ndarray) -> np.ndarray:
    """Return the run, the event and the block of the wanted rows. They stay integers, as a float would round them."""
    identities = np.zeros((is_wanted.sum(), 3), np.int64)
    for place, name in enumerate(_identity_columns(file)):
        column = rows[f"exact {name}"]
        try:
            wanted = pa.array(column).filter(pa.array(is_wanted))
            integers = wanted.cast(pa.int64(), safe=not pa.types.is_integer(wanted.type))
            identities[:, place] = integers.to_numpy()
        except pa.ArrowException:
            raise InputError(f"{file.names[0]} has a value of {name} that is no whole number; mend it") from None
    if file.simulated_names:
        identities[identities[:, 0] == _SIMULATED_RUN, 0] = _NO_RUN
    return identities


def _are_first(identities: np.ndarray) -> np.ndarray:
    """Say of each row whether no earlier one is the same event."""
    is_first = identities[:, 0] == _NO_RUN
    _, first_rows = np.unique(identities, axis=0, return_index=True)
    is_first[first_rows] = True
    return np.asarray(is_first)


@dataclass(frozen=True)
class DataEvents:
    """Events of the data, each once. Their `weight` is the number of events that a row stands for."""

    columns: Columns
    repeats: int  # the rows that were left out, as their events had been counted already
    warnings: list[str]


class OpenData:
    """The files of the data. Opening them reads only their metadata."""

    def __init__(self, data: Data) -> None:
        self.results = ResultSet(locations_of(data))
        if self.results.gaps:
            raise InputError(f"the data would be too few for the luminosity: {self.results.gaps[0]}")
        # Each is read by itself, since one may have a weight or a status that another lacks.
        self._files = [ResultSet([location]) for location in self.results.locations]

    @property
    def label(self) -> str:
        """Return what the figures and tables call these data."""
        return "Pseudo-data" if self.results.simulated_names else "Data"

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
        if self.results.simulated_names:
            warnings.append(
                f"the data {listed(self.results.simulated_names, 2)} are simulation, and so pseudo-data: "
                "each event counts once, whatever its weight"
            )
        nameless = [file.names[0] for file in self._files if not (_identity_columns(file) or file.simulated_names)]
        if nameless and len(self._files) > 1:
            warnings.append(
                f"{listed(nameless, 2)} lacks the column run or event, so an event that is in several files of the "
                "data counts each time; add run, luminosity_block and event"
            )
        return warnings

    def events(self, names: list[str], choice: Choice) -> DataEvents:
        """Return these columns of the chosen events.

        The other rows are dropped before anything is checked or counted, so nothing that comes back depends on them.
        """
        kept_names = list(dict.fromkeys([*names, "status", "weight"]))
        pieces = [np.empty((len(kept_names), 0))]
        identities = [np.empty((0, 3), np.int64)]
        weighted_files: dict[str, None] = {}
        for file in self._files:
            for rows in self._batches(file, names):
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
        is_first = _are_first(np.concatenate(identities))
        columns = dict(zip(kept_names, np.concatenate(pieces, axis=1)[:, is_first], strict=True))
        warnings = self._file_warnings()
        if weighted_files:
            warnings.append(
                f"the data {listed(list(weighted_files), 2)} have weights other than 1, and a row counts as that many "
                "events; if each is one event, drop the column weight"
            )
        return DataEvents(columns, int(np.sum(~is_first)), warnings)
