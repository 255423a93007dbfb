"""Cheap checks of an input's first chunk, for signs that it is not what the configuration takes it for."""

import numpy as np

from ...channels.listing import channel
from ...channels.suitability import channel_warnings
from ...config.registry import CHANNELS
from ...config.schema import Config
from ...events.hard_process import without_light_quarks
from ...events.kinematics import distance
from ...events.record import PT, Entries, ReadyEvents
from ...io.readers.source import Chunk
from .thresholds import threshold_warnings

_OBJECTS_FOR_UNITS = 2000
_HIGHEST_PT_IN_GEV = 5000  # a typical p_T above this is in MeV
_SAME_OBJECT = 0.15  # the ΔR within which a jet is a lepton
_OVERLAPPING_SHARE = 0.1  # of the leptons. If so many are jets, it is no chance
_LEAST_OVERLAPS = 3
_FEW_OTHER_PAIRS = 0.02  # the share of Higgs pairs that may seem not to come from gluon fusion


def _transverse_momenta(content: Entries | ReadyEvents) -> np.ndarray:
    """Return the p_T of the jets, or of the hard process's products where there are no jets."""
    if isinstance(content, ReadyEvents):
        return content.events.jets[..., PT].ravel()
    if content.jets is not None:
        return content.jets.momentum[:, PT]
    return np.empty(0) if content.truth is None else without_light_quarks(content.truth).momentum[:, PT]


def unit_warnings(chunk: Chunk, config: Config) -> list[str]:
    """Warn of momenta that seem to be in MeV where GeV are expected, or the reverse."""
    pt = _transverse_momenta(chunk.content)[:_OBJECTS_FOR_UNITS]
    pt = pt[np.isfinite(pt) & (pt > 0)]
    if not len(pt):
        return []
    typical = float(np.median(pt))
    if typical > _HIGHEST_PT_IN_GEV and config.input.units == "GeV":
        return [f"{chunk.source}: a typical pT is {typical:.0f}, which looks like MeV; if so, --set input.units=MeV"]
    if typical < 1 and config.input.units == "MeV":
        return [f"{chunk.source}: a typical pT is {typical * 1000:.0f}, which looks like GeV; --set input.units=GeV"]
    return []


def overlap_warnings(chunk: Chunk, config: Config) -> list[str]:
    """Warn of leptons that are jets too. Some cards and formats cluster them, and some of those jets are tagged."""
    content = chunk.content
    cuts = config.selection
    if not isinstance(content, Entries) or content.leptons is None or content.jets is None:
        return []
    if cuts.jets.min_lepton_distance or cuts.level == "truth":
        return []
    least_pt = max(cuts.jets.min_pt, cuts.leptons.min_pt)
    hard_leptons = content.leptons.take(content.leptons.momentum[:, PT] > least_pt)
    by_entry = hard_leptons.first(hard_leptons.momentum, 2, content.size)
    with np.errstate(all="ignore"):
        distances = distance(content.jets.momentum[:, None], by_entry[content.jets.owner])
    overlaps = int(np.sum(distances < _SAME_OBJECT))
    if overlaps < max(_LEAST_OVERLAPS, _OVERLAPPING_SHARE * len(hard_leptons)):
        return []
    return [
        f"{chunk.source}: {overlaps} of {len(hard_leptons)} leptons are also jets, which can be tagged; "
        "remove those with --set selection.jets.min_lepton_distance=0.4"
    ]


def _weight_warnings(chunk: Chunk) -> list[str]:
    return [
        f"{chunk.source}: {name} has no value in its first entries, so the weights that use it are NaN; correct it"
        for name, values in chunk.factors.items()
        if len(values) and np.isnan(values.astype(float)).all()
    ]


def _production_warnings(chunk: Chunk, config: Config) -> list[str]:
    """Warn of Higgs pairs that are to be reweighted and do not come from gluon fusion."""
    bosons = chunk.content.higgs_bosons if isinstance(chunk.content, Entries) else None
    if bosons is None or not config.output.reweight:
        return []
    is_pair = bosons.count(len(chunk))[bosons.owner] == 2
    unfused = int(np.sum(is_pair & ~bosons["from_gluon_fusion"]))
    if unfused <= _FEW_OTHER_PAIRS * is_pair.sum():
        return []
    return [
        f"{chunk.source}: {unfused / is_pair.sum():.0%} of its Higgs pairs do not come from gluon fusion, as in VBF, "
        "so output.reweight leaves their weights alone; for other couplings, simulate that process with them"
    ]


def first_chunk_warnings(chunk: Chunk, config: Config) -> list[str]:
    """Return the warnings of all the checks in this module."""
    warnings = unit_warnings(chunk, config) + overlap_warnings(chunk, config) + threshold_warnings(chunk, config)
    warnings += channel_warnings(chunk, config) + channel(config).input_warnings(chunk, config)
    return warnings + _weight_warnings(chunk) + _production_warnings(chunk, config)


def invalid_warnings(invalid: int, selected: int, channel_name: str) -> list[str]:
    """Warn if most of the selected events are invalid."""
    if 2 * invalid <= selected:
        return []
    last_cause = "equal charges" if CHANNELS[channel_name].leptons > 1 else "missing jets that are not left empty"
    return [f"{invalid} of {selected} events are invalid; check for MeV, degrees, empty columns and {last_cause}"]
