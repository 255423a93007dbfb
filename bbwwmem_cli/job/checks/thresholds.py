"""Whether a file holds the jets that an upward shift would bring into the selection."""

from operator import attrgetter

import numpy as np

from ...channels.listing import channel
from ...config.loading import scored_variants
from ...config.schema import Config
from ...config.variations import inputs_changed
from ...events.record import ETA, PT, Entries, Objects
from ...io.readers.source import Chunk
from ...text import listed

_TAGGED_CUT = "selection.jets.min_pt"
_LEAST_WINDOW = 1.1  # the factor either side of the threshold within which entries are counted
_ENOUGH_ENTRIES = 10
_MISSING_SHARE = 0.15  # of those just above the threshold. With fewer just below it, the file has been cut there


def _upward_factors(key: str, config: Config) -> dict[str, float]:
    """Return how much softer a jet may be and still pass the cut `key`, for each variation that lets such ones pass."""
    threshold_of = attrgetter(key)
    factors = {}
    for name, varied in scored_variants(config).items():
        factor = varied.shift.jet_scale / config.shift.jet_scale * (1 + varied.shift.jet_smear - config.shift.jet_smear)
        factor *= threshold_of(config) / max(threshold_of(varied), 1.0)
        if factor > 1 or inputs_changed(config.variations[name]):
            factors[name] = factor
    return factors


def _deciding_tagged_pt(jets: Objects, size: int, config: Config) -> np.ndarray:
    """Return the p_T of the tagged jet that decides each entry's selection."""
    cuts = config.selection.jets
    jets = jets.take(jets["is_tagged"] & (np.abs(jets.momentum[:, ETA]) < cuts.max_eta))
    jets = jets.take(np.lexsort((-jets.momentum[:, PT], jets.owner)))
    return jets.first(jets.momentum[:, PT], cuts.min_tags, size)[:, -1]


def _warnings_of_cut(name: str, key: str, deciding_pt: np.ndarray, config: Config) -> list[str]:
    """Warn if the file with this name has hardly any of these jets just below the cut `key`."""
    factors = _upward_factors(key, config)
    if not factors:
        return []
    threshold = attrgetter(key)(config)
    window = max(_LEAST_WINDOW, *factors.values())
    above = np.sum((deciding_pt > threshold) & (deciding_pt < threshold * window))
    below = np.sum((deciding_pt <= threshold) & (deciding_pt > threshold / window))
    if above < _ENOUGH_ENTRIES or below >= _MISSING_SHARE * above:
        return []
    jets, gain = ("jets", "event") if key == _TAGGED_CUT else ("untagged jets", "jet")
    return [
        f"{name}: its {jets} start at the selection's threshold of {threshold:g} GeV, so an upward shift "
        f"({listed(list(factors), 3)}) gains no {gain}, and its template is one-sided; raise {key} to "
        f"{threshold * window:.3g}, or use files with softer jets"
    ]


def threshold_warnings(chunk: Chunk, config: Config) -> list[str]:
    """Warn of each cut on p_T whose jets are never just below the threshold, as in a skim."""
    content = chunk.content
    if chunk.is_data or not isinstance(content, Entries) or content.jets is None or not scored_variants(config):
        return []
    deciding = {_TAGGED_CUT: _deciding_tagged_pt(content.jets, content.size, config)}
    deciding |= channel(config).further_thresholds(content.jets, content.size, config)
    return [warning for key, pt in deciding.items() for warning in _warnings_of_cut(chunk.source, key, pt, config)]
