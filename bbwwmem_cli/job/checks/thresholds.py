"""Whether a file holds the jets that an upward shift would bring into the selection."""

import numpy as np

from ...config.loading import scored_variants
from ...config.schema import Config
from ...config.variations import inputs_changed
from ...events.record import ETA, PT, Entries
from ...io.readers.source import Chunk
from ...text import listed

_LEAST_WINDOW = 1.1  # the factor either side of the threshold within which entries are counted
_ENOUGH_ENTRIES = 10
_MISSING_SHARE = 0.15  # of those just above the threshold. With fewer just below it, the file has been cut there


def _upward_factors(config: Config) -> dict[str, float]:
    """Return how much softer a jet may be and still pass, for each variation that lets softer ones pass."""
    factors = {}
    for name, varied in scored_variants(config).items():
        factor = varied.shift.jet_scale / config.shift.jet_scale * (1 + varied.shift.jet_smear - config.shift.jet_smear)
        factor *= config.selection.jets.min_pt / max(varied.selection.jets.min_pt, 1.0)
        if factor > 1 or inputs_changed(config.variations[name]):
            factors[name] = factor
    return factors


def threshold_warnings(chunk: Chunk, config: Config) -> list[str]:
    """Warn if the jet that decides an entry's selection is never just below the threshold, as in a skim."""
    cuts = config.selection.jets
    content = chunk.content
    if (
        chunk.is_data
        or not isinstance(content, Entries)
        or content.jets is None
        or not (factors := _upward_factors(config))
    ):
        return []
    jets = content.jets.take(content.jets["is_tagged"] & (np.abs(content.jets.momentum[:, ETA]) < cuts.max_eta))
    jets = jets.take(np.lexsort((-jets.momentum[:, PT], jets.owner)))
    deciding = jets.first(jets.momentum[:, PT], cuts.min_tags, content.size)[:, -1]
    window = max(_LEAST_WINDOW, *factors.values())
    above = np.sum((deciding > cuts.min_pt) & (deciding < cuts.min_pt * window))
    below = np.sum((deciding <= cuts.min_pt) & (deciding > cuts.min_pt / window))
    if above < _ENOUGH_ENTRIES or below >= _MISSING_SHARE * above:
        return []
    return [
        f"{chunk.source}: its jets start at the selection's threshold of {cuts.min_pt:g} GeV, so an upward shift "
        f"({listed(list(factors), 3)}) gains no event, and its template is one-sided; raise selection.jets.min_pt to "
        f"{cuts.min_pt * window:.3g}, or use files with softer jets"
    ]
