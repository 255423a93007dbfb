"""This module fits what the further backgrounds add to the tuned model: their radiation, acceptance and shares."""

import logging
import math
from typing import Any

import numpy as np

from ....config import backgrounds
from ....config.loading import changed
from ....config.registry import Role, listed_channel
from ....config.schema import Config
from ....errors import InputError
from ....events.calibration import calibrated
from ....events.kinematics import pair_mass
from ....fitting.likelihood import MIN_FOR_A_FIT, rounded
from ....fitting.matching import tagged_pairs
from ....fitting.simulation import TTBAR, Simulation
from ...listing import process_named
from .. import LISTING, toys
from ..process import DileptonBackground

# Yields are matched above this m_bb, where the signal is. Below it the model has too many ℓℓbb events, since the
# recoil's boost lifts soft, collinear quark pairs over the jets' threshold.
_LEAST_PAIR_MASS = 90.0
_MIN_EVENTS = 2 * MIN_FOR_A_FIT
_UNKNOWN_MUONS = -1

_log = logging.getLogger("bbwwmem")


def _selected(simulation: Simulation, name: str, with_taus: bool = False) -> Simulation:
    """Return the selected events of a process that have two tags, and that its density describes."""
    is_selected = simulation.is_selected
    if with_taus:
        is_selected = is_selected | (simulation.taus == 1)
    events = simulation.where((simulation.process == name) & is_selected & (simulation.tags == 2))
    return events.where(LISTING.processes[name].module("fit").is_modelled(events))


def _carried_over_shares(
    kind: type[DileptonBackground], acceptance: dict[str, float], config: Config, before: Config
) -> dict[str, float]:
    """Return a background's shares in the settings `before` the fit, restated for the new acceptances.

    A share is a yield over that of tt̄ after the cuts. With the acceptances of both taken out, it is a property of the
    process, and so it carries over from one model to another.
    """
    shares = {}
    for category, tags in toys.CATEGORIES.items():
        old_share = getattr(kind.settings(before).share, category)
        old_acceptance = kind(before).acceptance[tags - 1]
        old_ttbar_acceptance = getattr(before.acceptance, category).background
        ttbar_acceptance = getattr(config.acceptance, category).background
        share_before_cuts = old_share * old_ttbar_acceptance / old_acceptance
        shares[category] = rounded(share_before_cuts * acceptance[category] / ttbar_acceptance)
    return shares


def _share_from_yields(
    kind: type[DileptonBackground],
    two_tag_toys: toys.Toys,
    simulation: Simulation,
    config: Config,
    cross_sections: dict[str, float],
) -> float:
    """Return the share for two tags at which the model has the simulation's yield of events with a heavy jet pair."""
    with_taus = config.transfer.tau_rate > 0
    events = _selected(simulation, kind.name, with_taus)
    is_heavy = pair_mass(calibrated(tagged_pairs(events, config), config.calibration)) > _LEAST_PAIR_MASS
    heavy_yield = cross_sections[kind.name] * events.share_of_sample[is_heavy].sum()
    is_heavy_toy = pair_mass(two_tag_toys.events.jets) > _LEAST_PAIR_MASS
    whole_yield = heavy_yield / np.average(is_heavy_toy, weights=two_tag_toys.weight)
    ttbar_yield = cross_sections[TTBAR] * _selected(simulation, TTBAR, with_taus).share_of_sample.sum()
    # This is the mean over the leptons' flavours of what a share of 1 gives. It is a half for Drell-Yan.
    at_unit_share = changed(config, {f"background.{kind.name}.share.two_tags": 1})
    flavour_factor = float(kind.shares(at_unit_share, np.array(2), np.array(_UNKNOWN_MUONS)))
    share = whole_yield / ttbar_yield / flavour_factor
    if not 0 < share < math.inf:
        raise InputError(f"the yields of {kind.name} and ttbar give no share; give more events of both")
    return share


def _fit_size(
    kind: type[DileptonBackground],
    simulation: Simulation,
    config: Config,
    before: Config,
    cross_sections: dict[str, float],
) -> dict[str, Any]:
    """Return a background's settings `share` and `acceptance`. `config` must hold its fitted shapes."""
    selected_toys = {category: toys.selected_toys(config, kind, tags) for category, tags in toys.CATEGORIES.items()}
    acceptance = {category: toys.accepted(sample) for category, sample in selected_toys.items()}
    shares = _carried_over_shares(kind, acceptance, config, before)
    if kind.name in cross_sections:
        two_tag_share = _share_from_yields(kind, selected_toys["two_tags"], simulation, config, cross_sections)
        # The share for one tag is scaled with that for two.
        shares = {category: rounded(two_tag_share * share / shares["two_tags"]) for category, share in shares.items()}
    else:
        _log.info("the share of %s is not fitted, as no --cross-section gives it", kind.name)
    return {"share": shares, "acceptance": acceptance}


def _fit_shapes(name: str, simulation: Simulation, config: Config) -> dict[str, Any]:
    """Return the settings that a background's `fit.py` fits to its selected events."""
    events = _selected(simulation, name)
    if len(events) < _MIN_EVENTS:
        raise InputError(f"only {len(events)} {name} events are selected, and {_MIN_EVENTS} are needed; give more")
    return backgrounds.module(name, "fit").shapes(events, simulation.with_two_quarks(), config)


def fit_backgrounds(
    simulation: Simulation, config: Config, before: Config, cross_sections: dict[str, float]
) -> dict[str, Any]:
    """Return the settings of `background` for the further processes that the simulation has, if it has any.

    `config` is the tuned model, and `before` holds the settings that its fit started from.
    """
    settings = {}
    for name in listed_channel(config).names_with(Role.FURTHER_BACKGROUND):
        if name not in simulation.files:
            continue
        shapes = _fit_shapes(name, simulation, config)
        with_shapes = changed(config, {"background": {name: shapes}})
        settings[name] = (
            _fit_size(process_named(name, config), simulation, with_shapes, before, cross_sections) | shapes
        )
    if not settings:
        return {}
    return {"also": list(settings), **settings}
