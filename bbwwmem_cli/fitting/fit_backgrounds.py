"""What the further backgrounds add to the tuned model: their radiation, acceptance and shares."""

import logging
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import logsumexp, ndtr

from ..config.loading import changed
from ..config.schema import Config
from ..errors import InputError
from ..events.calibration import calibrated
from ..events.kinematics import distance, pair_mass, transverse
from ..events.record import ETA, PT
from ..hypotheses.listing import FURTHER_BACKGROUNDS
from ..hypotheses.llbb.phase_space import LEAST_MASS, MOST_MASS
from ..hypotheses.process import FurtherBackground
from ..physics import transfer
from . import toys
from .fit_calibration import matched_jets, tagged_pairs
from .fit_tuned import MATCH_RADIUS
from .likelihood import MIN_FOR_A_FIT, SPECTRUM_GUESSES, fit, log_spectrum, rounded
from .simulation import Simulation

_DRAWS = 64  # of each jet's error
# Yields are matched above this m_bb, where the signal is. Below it the model has too many ℓℓbb events, since the
# recoil's boost lifts soft, collinear quark pairs over the jets' threshold.
_LEAST_PAIR_MASS = 90.0


def _fit_single_top(events: Simulation, _: Simulation, config: Config) -> dict[str, Any]:
    jets, cuts = calibrated(tagged_pairs(events, config), config.calibration), config.selection.jets
    is_own = distance(jets, events.quarks[:, :1]) < MATCH_RADIUS
    rows = np.flatnonzero(is_own.sum(axis=1) == 1)
    extra, weight = jets[rows][~is_own[rows]], events.weight[rows]
    at_cut = extra.copy()
    at_cut[:, PT] = cuts.min_pt
    threshold = calibrated(at_cut, config.calibration)[:, PT]

    def in_pt(scale: float, power: float) -> np.ndarray:
        return log_spectrum(transverse(extra), scale, power) - transfer.spectrum_exponent(
            threshold, 0.0, scale, power - 1
        )

    def in_eta(width: float) -> np.ndarray:
        return -0.5 * (extra[:, ETA] / width) ** 2 - np.log(width * (2 * ndtr(cuts.max_eta / width) - 1))

    def of_system(scale: float, power: float, share: float) -> np.ndarray:
        return log_spectrum(events.system[rows] + share * transverse(extra), scale, power)

    # The threshold hides the turn of the jet's spectrum, so its scale is held up.
    jet_scale, jet_power = fit(in_pt, weight, (45, 30, 300), (1.7, 1.05, 20))
    scale, power, share = fit(of_system, weight, *SPECTRUM_GUESSES, (0.8, 0, 1))
    jet = {
        "scale": jet_scale,
        "power": jet_power,
        "eta_width": fit(in_eta, weight, (2, 0.5, 10))[0],
        "recoil_share": share,
    }
    return {"recoil_spectrum": {"scale": scale, "power": power}, "extra_jet": jet}


def _fit_drell_yan(events: Simulation, decays: Simulation, config: Config) -> dict[str, Any]:
    """A record has these b quarks only before the beams radiate. So their p_T is taken from the jets, with errors
    drawn from those of the matched jets of HH and tt̄ that are nearest in p_T."""
    known, jets = matched_jets(decays, config, MATCH_RADIUS), tagged_pairs(events, config)
    order = np.argsort(known.jets[:, PT])
    factors, nearest = (
        (known.quarks[:, PT] / known.jets[:, PT])[order],
        np.searchsorted(known.jets[order, PT], jets[..., PT]),
    )
    first = np.clip(nearest - _DRAWS, 0, len(order) - 2 * _DRAWS)
    drawn = factors[first + np.random.default_rng(0).integers(0, 2 * _DRAWS, (_DRAWS, *first.shape))]
    system = (drawn[..., None] * transverse(jets) + transverse(events.leptons)).sum(axis=2)
    scale, power = fit(lambda *shape: logsumexp(log_spectrum(system, *shape), axis=0), events.weight, *SPECTRUM_GUESSES)
    return {"recoil_spectrum": {"scale": scale, "power": power}}


_FITS: dict[str, Callable[[Simulation, Simulation, Config], dict[str, Any]]] = {
    "tw": _fit_single_top,
    "llbb": _fit_drell_yan,
}


def _selected(simulation: Simulation, name: str) -> Simulation:
    """With two tags; and for ℓℓbb, in the range of masses that its toys have."""
    mass = pair_mass(simulation.leptons)
    is_counted = (mass > LEAST_MASS) & (mass < MOST_MASS) if name == "llbb" else True
    return simulation.where((simulation.process == name) & simulation.is_selected & (simulation.tags == 2) & is_counted)


def _shares(
    kind: type[FurtherBackground],
    simulation: Simulation,
    config: Config,
    given: Config,
    cross_sections: dict[str, float],
) -> dict[str, Any]:
    """A share without acceptances is a property of the process, so it carries over from the `given` settings."""
    own, before = getattr(given.background, kind.name), kind(given).acceptance
    drawn = {category: toys.selected_toys(config, kind, tags) for category, tags in toys.CATEGORIES.items()}
    acceptance, share = {}, {}
    for category, tags in toys.CATEGORIES.items():
        acceptance[category] = toys.accepted(drawn[category])
        bare = getattr(own.share, category) * getattr(given.acceptance, category).background / before[tags - 1]
        share[category] = rounded(bare * acceptance[category] / getattr(config.acceptance, category).background)
    if kind.name in cross_sections:
        events, modelled = _selected(simulation, kind.name), drawn["two_tags"]
        is_heavy = pair_mass(calibrated(tagged_pairs(events, config), config.calibration)) > _LEAST_PAIR_MASS
        heavy_share = np.average(pair_mass(modelled.events.jets) > _LEAST_PAIR_MASS, weights=modelled.weight)
        ours = cross_sections[kind.name] * events.share_of_sample[is_heavy].sum() / heavy_share
        theirs = cross_sections["ttbar"] * _selected(simulation, "ttbar").share_of_sample.sum()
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
    for kind in FURTHER_BACKGROUNDS:
        if kind.name not in simulation.files:
            continue
        if len(events := _selected(simulation, kind.name)) < 2 * MIN_FOR_A_FIT:
            raise InputError(
                f"only {len(events)} {kind.name} events are selected, and {2 * MIN_FOR_A_FIT} are needed; give more"
            )
        shapes = _FITS[kind.name](events, simulation.with_two_quarks(), config)
        own = changed(config, {"background": {kind.name: shapes}})
        fitted[kind.name] = _shares(kind, simulation, own, given, cross_sections) | shapes
        if kind.name not in cross_sections:
            logging.getLogger("bbwwmem").info(
                "the share of %s is not fitted, as no --cross-section gives it", kind.name
            )
    return {"also": list(fitted), **fitted} if fitted else {}
