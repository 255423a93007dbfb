"""These are the factors of a pair of sides that come from its jets as measured, and so need no integral.

Each takes candidates that are shaped (events, CANDIDATES, 3). A density is relative to that of all the candidates
being extra jets of tt̄.
"""

import math

import numpy as np

from ...config.schema import Config, ExtraJets
from ...events.record import ETA, PT
from .jet_masses import mass_density, mass_variable
from .model import Beliefs
from .settings import settings_of
from .sides.records import CANDIDATES, MOST_PARTS, TAGGED_JETS, Role

_IS_TAGGED = np.arange(CANDIDATES) < TAGGED_JETS


def log_role_factors(config: Config) -> np.ndarray:
    """Return ln(e τ), the chance of a jet with each candidate's tag, shaped (roles, candidates)."""
    settings = settings_of(config)
    tag_rates = np.array([[settings.tag_efficiency if role == Role.B else settings.quark_tag_rate] for role in Role])
    return np.log(settings.jet_efficiency * np.where(_IS_TAGGED, tag_rates, 1 - tag_rates))


def share_of_extra_jets_above(pt: np.ndarray | float, extra: ExtraJets, min_pt: float) -> np.ndarray:
    """Return the share of the extra jets above `min_pt` that are above `pt` too."""
    return np.power((pt + extra.scale) / (min_pt + extra.scale), 1 - extra.power)


def spectrum_of_extra_jets(pt: np.ndarray, extra: ExtraJets, min_pt: float) -> np.ndarray:
    """Return the density in p_T of an extra jet that is above `min_pt`."""
    return (extra.power - 1) / (pt + extra.scale) * share_of_extra_jets_above(pt, extra, min_pt)


def _log_rates(candidates: np.ndarray, tagged: ExtraJets, untagged: ExtraJets, config: Config) -> np.ndarray:
    """Return ln λ of each candidate, which is the mean number of extra jets with its tag in d³p."""
    min_pt = settings_of(config).min_jet_pt
    pt = candidates[..., PT]
    tagged_rate, untagged_rate = (
        extra.rate * spectrum_of_extra_jets(pt, extra, min_pt) for extra in (tagged, untagged)
    )
    directions = 2 * config.selection.jets.max_eta * 2 * math.pi
    return np.log(
        np.where(_IS_TAGGED, tagged_rate, untagged_rate) / (directions * pt * pt * np.cosh(candidates[..., ETA]))
    )


def log_extra_jets(
    candidates: np.ndarray, has_jet: np.ndarray, beliefs: Beliefs, config: Config
) -> tuple[np.ndarray, np.ndarray]:
    """Return ln λ of each candidate under a process, and each event's log density if all were its extra jets."""
    settings = settings_of(config)
    log_rates = _log_rates(candidates, beliefs.tagged, beliefs.untagged, config)
    if (beliefs.tagged, beliefs.untagged) == (settings.tagged, settings.untagged):
        return log_rates, np.zeros(len(candidates))
    log_ratios = log_rates - _log_rates(candidates, settings.tagged, settings.untagged, config)
    more_jets = beliefs.tagged.rate + beliefs.untagged.rate - settings.tagged.rate - settings.untagged.rate
    return log_rates, np.where(has_jet, log_ratios, 0.0).sum(axis=1) - more_jets


def part_weights(candidates: np.ndarray, masses: np.ndarray | None, beliefs: Beliefs, config: Config) -> np.ndarray:
    """Return the density of each jet's mass under each Gaussian of each role, over that under an extra jet.

    It is shaped (events, roles, candidates, MOST_PARTS), and is 1 for a model that does without the masses.
    """
    weights = np.ones((len(candidates), len(Role), CANDIDATES, MOST_PARTS), np.float32)
    model = settings_of(config).jet_masses
    if model is None:
        return weights
    assert masses is not None
    pt = candidates[..., PT]
    variable = mass_variable(np.nan_to_num(masses), pt)
    as_extra = mass_density(variable, pt, model.extra)
    for role, shapes in zip(Role, beliefs.masses, strict=True):
        for part, shape in enumerate(shapes):
            weights[:, role, :, part] = mass_density(variable, pt, shape) / as_extra
    return weights
