"""This module gives the columns of a result that describe an event of this channel."""

import numpy as np

from ...config.schema import Config
from ...events import truth
from ...events.kinematics import PairAngles, pair_mass
from ...events.record import PT, Entries, Events
from ...physics.transfer import recoil_variance
from ..channel import Described

KINEMATICS = [f"{name}_{part}" for name in ("lp", "lm", "b1", "b2") for part in ("pt", "eta", "phi")]
KINEMATICS += ["met_x", "met_y"]
_COVARIANCE = ["met_cov_xx", "met_cov_xy", "met_cov_yy"]
# What a row that was not selected holds, in the columns that are no floats.
BLANKS = {"n_muons": np.int32(-1), "n_btags": np.int32(-1), "b_matched": np.False_}


def _has_other_numbers_of_tags(config: Config) -> bool:
    """Say whether the nominal settings or any variation select events with one tag or with three."""
    varied_cuts = [changes.get("selection", {}).get("jets", {}) for changes in config.variations.values()]
    all_cuts = [vars(config.selection.jets), *varied_cuts]
    return any(cuts.get("min_tags") == 1 or cuts.get("max_tags") == 3 for cuts in all_cuts)


def event_names(config: Config) -> list[str]:
    """Return the columns that every result has beside its scores."""
    names = ["m_bb", "m_ll", "n_muons", "m_bb_uncalibrated"]
    if _has_other_numbers_of_tags(config):
        names.append("n_btags")
    if config.output.truth_match:
        names.append("b_matched")
    return names


def kinematic_names(config: Config) -> list[str]:
    """Return the columns of `output.kinematics`, which are those of an input table."""
    names = list(KINEMATICS)
    if config.transfer.recoil.use_covariance:
        names += _COVARIANCE
    if config.transfer.recoil.activity:
        names.append("untagged_ht")
    return names


def _kinematic_columns(events: Events, config: Config) -> dict[str, np.ndarray]:
    """Return the columns of an input table. Events that have no MET covariance get that of the model."""
    momenta = np.hstack([events.leptons.reshape(-1, 6), events.jets.reshape(-1, 6), events.met])
    columns = dict(zip(KINEMATICS, momenta.T, strict=True))
    columns["untagged_ht"] = np.zeros(len(events)) if events.untagged_ht is None else events.untagged_ht
    covariance = events.met_covariance
    if covariance is None:
        recoil = config.transfer.recoil
        variance = recoil_variance(recoil.sigma, recoil.activity, columns["untagged_ht"])
        covariance = np.outer(variance, [1.0, 0.0, 1.0])
    return columns | dict(zip(_COVARIANCE, covariance.T, strict=True))


def event_columns(described: Described, config: Config) -> dict[str, np.ndarray]:
    """Return the masses, counts and momenta of these events.

    What depends only on leptons and directions is worked out for the leaders, and copied to their followers.
    """
    events = described.events
    content = described.content
    is_leader = described.leaders == np.arange(len(events))
    leading = events.rows(np.flatnonzero(is_leader))
    place_of_leader = (np.cumsum(is_leader) - 1)[described.leaders]
    with np.errstate(all="ignore"):
        angles = PairAngles.of(leading.jets).take(place_of_leader)
        columns = {
            "m_bb": angles.mass(events.jets[..., PT], config.particles.m_b),
            "m_ll": pair_mass(leading.leptons)[place_of_leader],
            "n_muons": described.muons,
            "m_bb_uncalibrated": angles.mass(described.raw_pt, config.particles.m_b),
            "n_btags": events.tags,
        }
        if config.output.truth_match and isinstance(content, Entries) and content.truth is not None:
            quarks = truth.b_quarks(content.truth, content.size)[described.entries[is_leader]]
            columns["b_matched"] = truth.are_matched(leading.jets, quarks)[place_of_leader]
    if config.output.kinematics:
        columns |= _kinematic_columns(events, config)
    return columns
