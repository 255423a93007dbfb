"""Which particles made each jet, in events that are made by hand."""

import math

import numpy as np
import pytest

from bbwwmem_cli.channels.single_lepton.fit.matching import EXTRA, jets_of_particles, roles_of_jets
from bbwwmem_cli.channels.single_lepton.sides.records import NO_JET, Role

NOTHING = (math.nan,) * 3
NAMES = ("b", "anti_b", "quark", "anti_quark", "lepton")
MOST_JETS = 6
# Each has particles by name, jets, and the jets' roles. A momentum is (p_T, η, φ).
CASES = {
    "each quark has its jet": (
        {"b": (80, 0, 0), "anti_b": (60, 1, 2), "quark": (50, -1, -2), "anti_quark": (30, 2, -1)},
        [(75, 0.1, 0), (70, -2, 1), (55, -1, -2.1), (50, 1, 2.2), (25, 2.1, -1)],
        [Role.B, EXTRA, Role.QUARK, Role.B, Role.QUARK],
    ),
    "the azimuth wraps round": ({"b": (50, 0, 3.1)}, [(50, 0, -3.1)], [Role.B]),
    "a jet is just near enough": ({"b": (50, 0, 0)}, [(50, 0.39, 0)], [Role.B]),
    "a jet is just too far": ({"b": (50, 0, 0)}, [(50, 0.41, 0)], [EXTRA]),
    "a quark takes only its nearest jet": ({"quark": (50, 0, 0)}, [(50, 0.3, 0), (40, -0.15, 0)], [EXTRA, Role.QUARK]),
    "the quark that made most of a jet has it": ({"b": (100, 0.1, 0), "quark": (10, 0, 0)}, [(105, 0, 0)], [Role.B]),
    "the other then takes the next": (
        {"b": (50, 0, 0), "quark": (50, 0.2, 0)},
        [(50, 0.05, 0), (50, 0.55, 0)],
        [Role.B, Role.QUARK],
    ),
    "a W's quarks merge": ({"quark": (60, 0, 0), "anti_quark": (20, 0.6, 0)}, [(80, 0.1, 0)], [Role.MERGED]),
    "in either order": ({"anti_quark": (60, 0, 0), "quark": (20, 0.6, 0)}, [(80, 0.1, 0)], [Role.MERGED]),
    "but not from afar": ({"quark": (60, 0, 0), "anti_quark": (20, 0.7, 0)}, [(60, 0.1, 0)], [Role.QUARK]),
    "nor if each has a jet": (
        {"quark": (60, 0, 0), "anti_quark": (30, 0.45, 0)},
        [(60, 0, 0), (30, 0.45, 0)],
        [Role.QUARK, Role.QUARK],
    ),
    "nor if neither has": ({"quark": (9, 0, 0), "anti_quark": (9, 0.1, 0)}, [(60, 0.5, 0)] * MOST_JETS, [EXTRA] * 6),
    "a second lepton gives a jet": ({"b": (50, 0, 0), "lepton": (40, 1, 1)}, [(30, 1, 1.1)], [Role.LEPTON]),
    "there is no jet": ({"b": (50, 0, 0)}, [], []),
}


def arrays_of(particles, jets):
    padded = [*jets, *[NOTHING] * (MOST_JETS - len(jets))]
    return np.array([padded], float), np.array([[particles.get(name, NOTHING) for name in NAMES]], float)


def roles_of(jets, particles):
    return roles_of_jets(jets_of_particles(jets, particles)[:, :, None] == np.arange(MOST_JETS))


@pytest.mark.parametrize("name", CASES)
def test_a_jet_has_the_role_of_its_particles(name):
    particles, jets, roles = CASES[name]
    assert roles_of(*arrays_of(particles, jets)).tolist() == [roles + [EXTRA] * (MOST_JETS - len(jets))]


def test_two_b_quarks_never_share_a_jet():
    jets, particles = arrays_of({"b": (20, 0.2, 0), "anti_b": (60, 0, 0)}, [(80, 0.05, 0)])
    assert jets_of_particles(jets, particles).tolist() == [[NO_JET, 0, NO_JET, NO_JET, NO_JET]]


def test_neither_other_events_nor_the_order_of_the_jets_matter():
    events = [arrays_of(particles, jets) for particles, jets, _ in CASES.values()]
    jets, particles = map(np.concatenate, zip(*events, strict=True))
    alone = np.concatenate([roles_of(*event) for event in events])
    assert (roles_of(jets[:, ::-1], particles)[:, ::-1] == alone).all()
    assert roles_of(jets[:0], particles[:0]).shape == (0, MOST_JETS)
