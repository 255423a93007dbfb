"""The proof that no event counts in two channels: by the definitions of a lepton, and by the entries themselves."""

import itertools
import math
from typing import Any

import numpy as np

from ...config.checking import differences, merge
from ...config.registry import CHANNELS
from ...errors import InputError
from ...events.kinematics import hash_integers
from ...events.record import Status
from .result_set import ResultSet

Settings = dict[str, Any]

# The cuts that define a lepton, each with the sign of a change that makes it looser.
_LOOSER_BY = {"min_pt": -1, "max_eta_electron": 1, "max_eta_muon": 1, "max_isolation": 1}
_LEPTON_WORDS = ("electron", "muon", "lepton", "isolation")  # in the keys of `input` that say what a lepton is
_CURE = "score both channels with the same leptons"


def _refuse_tighter_veto(fewer: Settings, more: Settings, names: str) -> None:
    """Refuse settings under which the channel with `fewer` leptons overlooks one that the channel with `more` takes."""
    if fewer["selection"]["level"] != more["selection"]["level"]:
        raise InputError(f"{names} differ in selection.level, so an event can be in both channels; {_CURE}")
    for key, sign in _LOOSER_BY.items():
        cuts = [settings["selection"]["leptons"][key] for settings in (fewer, more)]
        veto_cut, pair_cut = (math.inf if cut is None else cut for cut in cuts)
        if sign * veto_cut < sign * pair_cut:
            raise InputError(
                f"{names} have selection.leptons.{key} = {veto_cut:g} and {pair_cut:g}, so an event can be in both "
                f"channels; {_CURE}"
            )


def _check_cuts(fewer: Settings, more: Settings, names: str) -> None:
    """Refuse two configurations whose selections can overlap, nominally or under any variation."""
    _refuse_tighter_veto(fewer, more, names)
    for name in fewer["variations"] | more["variations"]:
        varied_fewer, varied_more = (merge(both, both["variations"].get(name, {})) for both in (fewer, more))
        _refuse_tighter_veto(varied_fewer, varied_more, f"under the variation {name}, {names}")


def _other_lepton_input(first: Settings, second: Settings) -> str | None:
    """Return a key of `input` by which two configurations read different leptons, or None if there is none."""
    for key, _, _ in differences(first["input"], second["input"], "input"):
        if any(word in key.lower() for word in _LEPTON_WORDS) and not key.startswith("input.weights"):
            return key
    return None


def _selected_entries(results: ResultSet, fingerprints: list[str]) -> np.ndarray:
    """Return a key for each selected entry of the inputs with these fingerprints, whatever the job called them."""
    place_of_fingerprint = {fingerprint: place for place, fingerprint in enumerate(fingerprints)}
    places = {name: place_of_fingerprint.get(fingerprint, -1) for name, fingerprint in results.fingerprints.items()}
    keys = [np.empty(0, np.uint64)]
    for rows in results.rows(["status", "entry"], with_source=True):
        source: Any = rows["source"]
        encoded = source.cast("string").fill_null("").dictionary_encode()
        place_of_source = np.array([places.get(name, -1) for name in encoded.dictionary.to_pylist()], int)
        inputs = place_of_source[encoded.indices.to_numpy()]
        is_counted = (inputs >= 0) & (rows["status"] != Status.NOT_SELECTED)
        keys.append(hash_integers([inputs[is_counted], rows["entry"][is_counted]]))
    return np.concatenate(keys)


def _refuse_shared_entries(first: ResultSet, second: ResultSet) -> None:
    """Refuse two results that have both selected an entry of one input."""
    fingerprints = sorted(set(first.fingerprints.values()) & set(second.fingerprints.values()))
    if not fingerprints or not all({"source", "entry", "status"} <= both.columns.keys() for both in (first, second)):
        return
    shared = np.intersect1d(_selected_entries(first, fingerprints), _selected_entries(second, fingerprints))
    if len(shared):
        raise InputError(
            f"{first.names[0]} and {second.names[0]} have both selected {len(shared):,} event(s), which would count "
            f"in two channels; {_CURE}"
        )


def _across_channels(sets: list[ResultSet]) -> list[tuple[ResultSet, ResultSet]]:
    """Return each two sets of different channels, of which the first has fewer leptons."""
    return [
        (fewer, more)
        for fewer, more in itertools.permutations(sets, 2)
        if fewer.channel and more.channel and CHANNELS[fewer.channel].leptons < CHANNELS[more.channel].leptons
    ]


def refuse_overlapping_cuts(sets: list[ResultSet]) -> None:
    """Refuse results of different channels whose cuts let an event into both. No row is read."""
    for fewer, more in _across_channels(sets):
        for fewer_config, more_config in itertools.product(fewer.configs, more.configs):
            _check_cuts(fewer_config, more_config, f"{fewer.names[0]} and {more.names[0]}")


def refuse_shared_entries(sets: list[ResultSet]) -> None:
    """Refuse results of different channels that have selected the same entry of an input."""
    for fewer, more in _across_channels(sets):
        _refuse_shared_entries(fewer, more)


def exclusion_warnings(sets: list[ResultSet]) -> list[str]:
    """Warn if the channels do not read their leptons alike, or if a result does not say how it defines them."""
    pairs = _across_channels(sets)
    warnings = []
    unrecorded = [results.names[0] for results in sets if not results.configs]
    if pairs and unrecorded:
        warnings.append(
            f"{unrecorded[0]} has no metadata, so nothing shows that its events are in no other channel; "
            "use Parquet or ROOT results"
        )
    unlike = []
    for fewer, more in pairs:
        for configs in itertools.product(fewer.configs, more.configs):
            unlike.append((fewer.names[0], more.names[0], _other_lepton_input(*configs)))
    # Samples in different formats differ here, so one pair that agrees is enough.
    if unlike and all(key for _, _, key in unlike):
        first, second, key = unlike[0]
        warnings.append(f"{first} and {second} differ in {key}, so an event may be in both channels; {_CURE}")
    return warnings
