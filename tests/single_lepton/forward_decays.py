"""Weighted decays in rest frames, and the detector's chances. Nothing here comes from the code that integrates.

A momentum is an array of (E, p_x, p_y, p_z), shaped (4, decays).
"""

import numpy as np
from scipy.special import ndtr

MIN_PT = 20.0
MAX_ETA = 2.4


def dot(first, second):
    return first[0] * second[0] - (first[1:] * second[1:]).sum(axis=0)


def size_of(momentum):
    return np.sqrt(np.square(momentum[-3:]).sum(axis=0))


def pt_of(momentum):
    return np.sqrt(momentum[-3] ** 2 + momentum[-2] ** 2)


def is_central(momentum):
    return np.abs(momentum[-1]) < np.sinh(MAX_ETA) * pt_of(momentum)


def on_shell(vector, mass):
    return np.vstack([np.hypot(size_of(vector), mass), vector])


def directions(size, rng):
    vectors = rng.normal(size=(3, size))
    return vectors / size_of(vectors)


def two_bodies(parent, mass, first_mass, second_mass, rng):
    """Return the children of an even decay, and their momentum in the parent's frame."""
    energy = (mass**2 + first_mass**2 - second_mass**2) / (2 * mass)
    size = np.sqrt(energy**2 - first_mass**2)
    vector = size * directions(parent.shape[1], rng)
    boosted_energy = (parent[0] * energy + (parent[1:] * vector).sum(axis=0)) / mass
    first = np.vstack([boosted_energy, vector + parent[1:] * (energy + boosted_energy) / (parent[0] + mass)])
    return first, parent - first, size


def top_decays(top, masses, rng):
    """Return the b quark, the W's down-type child and its up-type child, and weights with the mean 1."""
    b, boson, _ = two_bodies(top, masses.m_top, masses.m_b, masses.m_w, rng)
    down, up, _ = two_bodies(boson, masses.m_w, 0.0, 0.0, rng)
    weight = dot(top, down) * dot(b, up)
    return b, down, up, weight / weight.mean()


def higgs_decays(higgs, is_lepton_on_shell, masses, rng):
    """Return the lepton, the neutrino, the up-type and the down-type quark, and weights with the mean ½."""
    star_mass = rng.uniform(0, masses.m_higgs - masses.m_w, higgs.shape[1])
    boson, star, size = two_bodies(higgs, masses.m_higgs, masses.m_w, star_mass, rng)
    of_boson = two_bodies(boson, masses.m_w, 0.0, 0.0, rng)[:2]
    of_star = two_bodies(star, star_mass, 0.0, 0.0, rng)[:2]
    lepton, neutrino, up, down = (*of_boson, *of_star) if is_lepton_on_shell else (*of_star, *of_boson)
    propagator = 1 / ((star_mass**2 - masses.m_w**2) ** 2 + (masses.m_w * masses.width_w) ** 2)
    weight = star_mass * size * propagator * dot(lepton, up) * dot(neutrino, down)
    return lepton, neutrino, up, down, weight / (2 * weight.mean())


def normals_of(transfer, et):
    """Return the fractions of a transfer function's normals, and their means and widths for quarks of this Ê sinθ."""
    parts = [transfer, *transfer.tails]
    tails = [tail.fraction for tail in transfer.tails]
    means = np.array([part.response * et + part.offset for part in parts])
    widths = np.sqrt([part.k**2 * et + (part.constant * et) ** 2 for part in parts])
    return np.array([1 - sum(tails), *tails]), means, widths


def jet_of(quark, transfer, rng, mass=0.0):
    """Return the (p_x, p_y, p_z) of a quark's jet, which is next to nothing if no energy was measured."""
    sine = pt_of(quark) / size_of(quark)
    fractions, means, widths = normals_of(transfer, quark[0] * sine)
    chosen = (rng.choice(len(fractions), len(sine), p=fractions), np.arange(len(sine)))
    energy = np.maximum(rng.normal(means[chosen], widths[chosen]) / sine, mass + 1e-3)
    return quark[1:] * np.sqrt(energy**2 - mass**2) / size_of(quark)


def chance_to_lose(quark, transfer, efficiency):
    fractions, means, widths = normals_of(transfer, quark[0] * pt_of(quark) / size_of(quark))
    return 1 - efficiency * is_central(quark) * (fractions @ ndtr((means - MIN_PT) / widths))


def chance_to_merge(first, second, radius):
    squared_distance = 2 * dot(first, second) / (pt_of(first) * pt_of(second))
    return 1 / (1 + (squared_distance / radius**2) ** 4)
