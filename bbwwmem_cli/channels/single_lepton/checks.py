"""This module looks for signs that an input does not hold the jets that the model takes it to hold."""

import numpy as np

from ...config.loading import jet_masses_key, scored_variants
from ...config.schema import Config
from ...events.record import ETA, PT, Entries, Objects
from ...io.readers.source import Chunk
from .events import SingleLeptonEvents
from .selection import real_jets
from .settings import settings_of

# A table's numbers may have been rounded, to whole GeV or to three digits.
_ROUNDING_GEV = 3.0
_ROUNDING_SHARE = 0.01
# Files often store jets by an uncorrected p_T, so that they start a little above the cut.
_FAR_ABOVE = 1.2
_CHANCE_MASSLESS = 2  # so many jets of a short input may be electrons, which have no mass
_ENOUGH_JETS = 20  # just above the softest, to show that the spectrum was cut there


def _central_untagged(jets: Objects, config: Config) -> Objects:
    """Return the untagged jets within the cut on η, by falling p_T in each entry."""
    is_central = np.abs(jets.momentum[:, ETA]) < config.selection.jets.max_eta
    return real_jets(jets.take(is_central & ~jets["is_tagged"]))


def further_thresholds(jets: Objects, size: int, config: Config) -> dict[str, np.ndarray]:
    """Return for each cut on the p_T of the untagged jets the p_T of those jets that it decides on."""
    untagged = _central_untagged(jets, config)
    pt = untagged.momentum[:, PT]
    return {
        "single_lepton.min_jet_pt": pt,
        "single_lepton.min_leading_jet_pt": untagged.first(pt, 1, size)[:, 0],
    }


def _failing_rows(events: SingleLeptonEvents, config: Config) -> dict[str, int]:
    """Return for each cut on the untagged jets the number of events that would not be as they are after it."""
    settings = settings_of(config)
    pt = events.untagged[..., PT]
    # A p_T of 0 or less stands for a missing jet, and makes its event invalid.
    is_real = pt > 0
    is_forward = np.abs(events.untagged[..., ETA]) > config.selection.jets.max_eta
    fails = {
        "single_lepton.min_jet_pt": is_real & (pt < settings.min_jet_pt),
        "single_lepton.min_leading_jet_pt": (is_real & (pt < settings.min_leading_jet_pt))[:, :1],
        "selection.jets.max_eta": is_real & is_forward,
    }
    return {key: int(is_failing.any(axis=1).sum()) for key, is_failing in fails.items()}


def _cut_warnings(name: str, events: SingleLeptonEvents, config: Config, variations: dict[str, Config]) -> list[str]:
    """Warn of untagged jets that the selection would not take, since the model holds that there are none."""
    nominal = _failing_rows(events, config)
    counts = dict(nominal)
    for variation, varied in variations.items():
        for key, count in _failing_rows(events, varied).items():
            if count > nominal[key]:
                counts[f"variations.{variation}.{key}"] = count
    return [
        f"{name}: in {count} of its first {len(events)} rows an untagged jet fails {key}, and no cut is applied to a "
        "table; select its jets by that cut, or set it to the one that you used"
        for key, count in counts.items()
        if count
    ]


def _sum_warnings(name: str, events: SingleLeptonEvents) -> list[str]:
    """Warn of sums that no jets can give. H_T holds the untagged candidates, and also every jet that is in `rest`."""
    least_ht = np.nansum(events.untagged[..., PT], axis=1) + np.hypot(*events.rest.T)
    is_impossible = events.untagged_ht < least_ht * (1 - _ROUNDING_SHARE) - _ROUNDING_GEV
    count = int(np.sum(is_impossible & np.isfinite(least_ht)))
    if not count:
        return []
    return [
        f"{name}: in {count} of its first {len(events)} rows untagged_ht is too small for j1 to j4 and rest; "
        "untagged_ht must sum all the jets but b1 and b2, and rest_x and rest_y only those that have no columns"
    ]


def _floor_warnings(name: str, pt: np.ndarray, config: Config) -> list[str]:
    """Warn if these untagged jets start far above the cut, since more quarks are then lost than the model holds."""
    settings = settings_of(config)
    pt = pt[pt > 0]
    floor = np.floor(pt.min(initial=np.inf))
    if floor <= _FAR_ABOVE * settings.min_jet_pt or np.sum(pt < _FAR_ABOVE * floor) < _ENOUGH_JETS:
        return []
    cure = f"--set single_lepton.min_jet_pt={floor:.0f}"
    if floor > settings.min_leading_jet_pt:
        cure += f" --set single_lepton.min_leading_jet_pt={floor:.0f}"
    return [
        f"{name}: its untagged jets start at {floor:.0f} GeV, but the model counts on them from "
        f"{settings.min_jet_pt:g} GeV; use inputs with softer jets, or {cure}"
    ]


def _mass_warnings(name: str, masses: np.ndarray | None, config: Config) -> list[str]:
    """Warn if the model uses the jets' masses and most of these are 0, as in a file that only pretends to have them."""
    key = jet_masses_key(config)
    if key is None or masses is None or np.sum(masses == 0) <= max(np.sum(masses > 0), _CHANCE_MASSLESS):
        return []
    return [f"{name}: most of its jets have no mass, and the model uses the jets' masses; --set {key}=null"]


def input_warnings(chunk: Chunk, config: Config) -> list[str]:
    """Return this channel's warnings about the first chunk of an input."""
    content = chunk.content
    name = chunk.source
    if isinstance(content, Entries):
        if content.jets is None or config.selection.level == "truth":
            return []
        warnings = _floor_warnings(name, _central_untagged(content.jets, config).momentum[:, PT], config)
        return warnings + _mass_warnings(name, content.jets.fields.get("mass"), config)
    events = content.events if content.is_selected is None else content.events.rows(np.flatnonzero(content.is_selected))
    assert isinstance(events, SingleLeptonEvents)
    # A variation that has columns of its own does not take these jets.
    variations = {key: varied for key, varied in scored_variants(config).items() if key not in chunk.varied}
    with np.errstate(all="ignore"):
        warnings = _cut_warnings(name, events, config, variations) + _sum_warnings(name, events)
        warnings += _mass_warnings(name, events.masses, config)
        # The leading jet has a cut of its own.
        return warnings + _floor_warnings(name, events.untagged[:, 1:, PT], config)
