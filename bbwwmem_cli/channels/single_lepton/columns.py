"""This module gives the columns of a result that describe an event of this channel, and names its objects."""

import numpy as np

from ...config.loading import jet_masses_key
from ...config.schema import Config
from ...events import truth
from ...events.kinematics import pair_mass, transverse
from ...events.record import PT, Entries
from ..channel import Described
from ..readings import NamedObject
from .events import JET_NAMES, LEPTON_NAME, TAGGED_NAMES, UNTAGGED_NAMES, SingleLeptonEvents

KINEMATICS = [f"{name}_{part}" for name in (LEPTON_NAME, *JET_NAMES) for part in ("pt", "eta", "phi")]
KINEMATICS += ["met_x", "met_y", "rest_x", "rest_y", "untagged_ht"]
_MASSES = [f"{name}_mass" for name in JET_NAMES]
# What a row that was not selected holds, in the columns that are no floats.
BLANKS = {"n_jets": np.int32(-1), "n_muons": np.int32(-1), "b_matched": np.False_}


def event_names(config: Config) -> list[str]:
    """Return the columns that every result has beside its scores."""
    names = ["m_bb", "mt_l", "n_jets", "n_muons"]
    if config.output.truth_match:
        names.append("b_matched")
    return names


def kinematic_names(config: Config) -> list[str]:
    """Return the columns of `output.kinematics`, which are those of an input table."""
    return KINEMATICS + _MASSES if jet_masses_key(config) else list(KINEMATICS)


def _kinematic_columns(events: SingleLeptonEvents) -> dict[str, np.ndarray]:
    """Return the columns of an input table."""
    particles = np.concatenate([events.leptons, events.candidates()], axis=1)
    momenta = particles.reshape(len(events), 3 * particles.shape[1])
    values = np.column_stack([momenta, events.met, events.rest, events.untagged_ht])
    masses = np.full((len(events), len(_MASSES)), np.nan) if events.masses is None else events.masses
    return dict(zip(KINEMATICS + _MASSES, [*values.T, *masses.T], strict=True))


def _transverse_mass(events: SingleLeptonEvents) -> np.ndarray:
    """Return the transverse mass of the lepton and MET."""
    lepton = events.leptons[:, 0]
    product = lepton[:, PT] * np.hypot(*events.met.T) - (transverse(lepton) * events.met).sum(axis=1)
    return np.sqrt(np.maximum(2 * product, 0))


def _jet_count(events: SingleLeptonEvents) -> np.ndarray:
    """Return the number of central jets, or that of the candidates where no more is known."""
    if events.jet_count is not None:
        return events.jet_count
    return (~np.isnan(events.candidates()).all(axis=2)).sum(axis=1)


def event_columns(described: Described, config: Config) -> dict[str, np.ndarray]:
    """Return the masses, counts and momenta of these events."""
    events = described.events
    content = described.content
    assert isinstance(events, SingleLeptonEvents)
    with np.errstate(all="ignore"):
        columns = {
            "m_bb": pair_mass(events.jets, config.particles.m_b),
            "mt_l": _transverse_mass(events),
            "n_jets": _jet_count(events),
            "n_muons": described.muons,
        }
        if config.output.truth_match and isinstance(content, Entries) and content.truth is not None:
            quarks = truth.b_quarks(content.truth, content.size)[described.entries]
            columns["b_matched"] = truth.are_matched(events.jets, quarks)
    if config.output.kinematics:
        columns |= _kinematic_columns(events)
    return columns


def named_objects(event: SingleLeptonEvents, config: Config) -> list[NamedObject]:
    """Return the lepton and the candidates of a single event, in order, named as the columns of a result are."""
    objects = [NamedObject(LEPTON_NAME, "lepton", event.leptons[0, 0])]
    for name, jet in zip(TAGGED_NAMES, event.jets[0], strict=True):
        objects.append(NamedObject(name, "tagged jet", jet))
    for name, jet in zip(UNTAGGED_NAMES, event.untagged[0], strict=True):
        if not np.isnan(jet).all():
            objects.append(NamedObject(name, "untagged jet", jet))
    return objects
