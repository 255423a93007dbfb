"""What the further backgrounds add to the tuned model: their radiation, acceptance and shares."""

import logging
import math
from typing import Any

import numpy as np

from ....config import backgrounds
from ....config.loading import changed
from ....config.schema import Config
from ....errors import InputError
from ....events.calibration import calibrated
from ....events.kinematics import pair_mass
from ....fitting.likelihood import MIN_FOR_A_FIT, rounded
from ...listing import process_named
from .. import toys
from ..process import DileptonBackground
from .fit_calibration import tagged_pairs
from .simulation import Simulation

# Yields are matched above this m_bb, where the signal is. Below it the model has too many ℓℓbb events, since the
# recoil's boost lifts soft, collinear quark pairs over the jets' threshold.
_LEAST_PAIR_MASS = 90.0


def _selected(simulation: Simulation, name: str, with_taus: bool = False) -> Simulation:
    is_selected = simulation.is_selected | (with_taus & (simulation.taus == 1))
    events = simulation.where((simulation.process == name) & is_selected & (simulation.tags == 2))
    return events.where(backgrounds.module(name, "fit").is_modelled(events))


def _shares(
    kind: type[DileptonBackground],
    simulation: Simulation,
    config: Config,
    given: Config,
    cross_sections: dict[str, float],
) -> dict[str, Any]:
    """A share without acceptances is a property of the process, so it carries over from the `given` settings."""
    own = getattr(given.background, kind.name)
    before = kind(given).acceptance
    drawn = {category: toys.selected_toys(config, kind, tags) for category, tags in toys.CATEGORIES.items()}
    acceptance = {}
    share = {}
    for category, tags in toys.CATEGORIES.items():
        acceptance[category] = toys.accepted(drawn[category])
        bare = getattr(own.share, category) * getattr(given.acceptance, category).background / before[tags - 1]
        share[category] = rounded(bare * acceptance[category] / getattr(config.acceptance, category).background)
    if kind.name in cross_sections:
        with_taus = config.transfer.tau_rate > 0
        events = _selected(simulation, kind.name, with_taus)
        modelled = drawn["two_tags"]
        is_heavy = pair_mass(calibrated(tagged_pairs(events, config), config.calibration)) > _LEAST_PAIR_MASS
        heavy_share = np.average(pair_mass(modelled.events.jets) > _LEAST_PAIR_MASS, weights=modelled.weight)
        ours = cross_sections[kind.name] * events.share_of_sample[is_heavy].sum() / heavy_share
        theirs = cross_sections["ttbar"] * _selected(simulation, "ttbar", with_taus).share_of_sample.sum()
        # The mean over flavours, at a share of 1: half for Drell-Yan.
        unit = changed(config, {f"background.{kind.name}.share.two_tags": 1})
        ratio = ours / theirs / float(kind.shares(unit, np.array(2), np.array(-1)))
        if not 0 < ratio < math.inf:
            raise InputError(f"the yields of {kind.name} and ttbar give no share; give more events of both")
        share = {category: rounded(ratio * value / share["two_tags"]) for category, value in share.items()}
    return {"share": share, "acceptance": acceptance}


def fit_backgrounds(
    simulation: Simulation, config: Config, given: Config, cross_sections: dict[str, float]
) -> dict[str, Any]:
    """The `background` settings, for each further process that the simulation has. `config` is the tuned model."""
    fitted: dict[str, Any] = {}
    for kind in map(process_named, backgrounds.names()):
        if kind.name not in simulation.files:
            continue
        if len(events := _selected(simulation, kind.name)) < 2 * MIN_FOR_A_FIT:
            raise InputError(
                f"only {len(events)} {kind.name} events are selected, and {2 * MIN_FOR_A_FIT} are needed; give more"
            )
        shapes = backgrounds.module(kind.name, "fit").shapes(events, simulation.with_two_quarks(), config)
        own = changed(config, {"background": {kind.name: shapes}})
        fitted[kind.name] = _shares(kind, simulation, own, given, cross_sections) | shapes
        if kind.name not in cross_sections:
            logging.getLogger("bbwwmem").info(
                "the share of %s is not fitted, as no --cross-section gives it", kind.name
            )
    return {"also": list(fitted), **fitted} if fitted else {}
