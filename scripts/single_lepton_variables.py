"""The variables of a search for HH → bb̄ ℓν qq̄′ that uses no matrix element.

Four-vectors have (E, p_x, p_y, p_z) along their last axis. Whatever needs a jet that is not there is NaN.
"""

import itertools

import numpy as np

from bbwwmem_cli.channels.single_lepton.events import JET_NAMES, TAGS, SingleLeptonEvents
from bbwwmem_cli.config.schema import Particles
from bbwwmem_cli.events.kinematics import distance, from_cartesian, transverse
from bbwwmem_cli.events.record import ETA, PT

Array = np.ndarray
Columns = dict[str, Array]

# These are the resolutions, in GeV, by which the best candidates are chosen.
_W_WIDTH = 12.0
_HADRONIC_TOP_WIDTH = 22.0
_LEPTONIC_TOP_WIDTH = 30.0


def _four(momentum: Array, mass: Array | float = 0.0) -> Array:
    """Return the four-vectors of momenta that are given as (p_T, η, φ)."""
    pz = momentum[..., PT] * np.sinh(momentum[..., ETA])
    energy = np.sqrt(momentum[..., PT] ** 2 + pz**2 + mass**2)
    return np.concatenate([energy[..., None], transverse(momentum), pz[..., None]], axis=-1)


def _mass(vector: Array) -> Array:
    return np.sqrt(np.maximum(vector[..., 0] ** 2 - (vector[..., 1:] ** 2).sum(axis=-1), 0))


def _pt(vector: Array) -> Array:
    return np.hypot(vector[..., 1], vector[..., 2])


def _distance(first: Array, second: Array) -> Array:
    """Return ΔR between four-vectors."""
    return distance(*(from_cartesian(*np.moveaxis(vector[..., 1:], -1, 0)) for vector in (first, second)))


def _cosine(first: Array, second: Array) -> Array:
    """Return the cosine of the azimuth between four-vectors."""
    return (first[..., 1:3] * second[..., 1:3]).sum(axis=-1) / (_pt(first) * _pt(second))


def _transverse_mass(visible: Array, missing: Array) -> Array:
    """Return the least mass that a visible system can have together with a neutrino of this p_T."""
    energy = np.hypot(_mass(visible), _pt(visible)) + _pt(missing)
    return np.sqrt(np.maximum(energy**2 - _pt(visible + missing) ** 2, 0))


def _where_least(cost: Array, values: Array) -> Array:
    """Return each event's value for the choice of the least cost. The choices lie along the second axis."""
    return values[np.arange(len(cost)), np.nan_to_num(cost, nan=np.inf).argmin(axis=1)]


def _ranked(name: str, values: Array, count: int) -> Columns:
    """Return so many of each event's values as columns, the least first."""
    return {f"{name}_{rank}": column for rank, column in enumerate(np.sort(values, axis=1).T[:count])}


def _neutrinos(lepton: Array, missing: Array, m_w: float) -> Array:
    """Return both neutrinos that make a W boson with the lepton. If none does, they are the one that comes nearest."""
    projection = m_w**2 / 2 + (lepton[:, 1:3] * missing[:, 1:3]).sum(axis=1)
    root = lepton[:, 0] * np.sqrt(np.maximum(projection**2 - (_pt(lepton) * _pt(missing)) ** 2, 0))
    centre = np.maximum(projection, _pt(lepton) * _pt(missing)) * lepton[:, 3]
    pz = (centre[:, None] + np.outer(root, [-1, 1])) / _pt(lepton)[:, None] ** 2
    energy = np.hypot(_pt(missing)[:, None], pz)
    return np.stack(np.broadcast_arrays(energy, missing[:, 1:2], missing[:, 2:3], pz), axis=-1)


def _of_single_objects(lepton: Array, missing: Array, jets: Array) -> Columns:
    """Return the variables of the lepton, of MET, and of each candidate beside those two and the tagged jets."""
    columns = {
        "l_pt": _pt(lepton),
        "l_eta": np.abs(np.arcsinh(lepton[:, 3] / _pt(lepton))),
        "met": _pt(missing),
        "pt_l_met": _pt(lepton + missing),
        "cos_l_met": _cosine(lepton, missing),
        "mt_l": _transverse_mass(lepton, missing),
    }
    for index, name in enumerate(JET_NAMES):
        jet = jets[:, index]
        columns |= {
            f"{name}_pt": _pt(jet),
            f"{name}_eta": np.abs(np.arcsinh(jet[:, 3] / _pt(jet))),
            f"{name}_mass": _mass(jet),
            f"{name}_mass_over_pt": _mass(jet) / _pt(jet),
            f"dr_l_{name}": _distance(lepton, jet),
            f"m_l_{name}": _mass(lepton + jet),
            f"cos_met_{name}": _cosine(missing, jet),
        }
    return columns


def _of_higgs_bosons(lepton: Array, missing: Array, jets: Array, m_higgs: float) -> Columns:
    """Return the variables of H → bb̄, and of H → WW* with the lightest choices of one untagged jet and of two."""
    bb = jets[:, 0] + jets[:, 1]
    untagged = jets[:, TAGS:]
    columns = {
        "m_bb": _mass(bb),
        "pt_bb": _pt(bb),
        "dr_bb": _distance(jets[:, 0], jets[:, 1]),
        "dr_l_bb": _distance(lepton, bb),
        "cos_met_bb": _cosine(missing, bb),
        "cos_l_met_bb": _cosine(lepton + missing, bb),
        "pt_l_met_bb": _pt(lepton + missing + bb),
        "m_l_bb": _mass(lepton + bb),
    }
    columns |= _ranked("dr_l_j", _distance(lepton[:, None], untagged), 2)
    pairs = np.stack([first + second for first, second in itertools.combinations(untagged.swapaxes(0, 1), 2)], axis=1)
    for name, choices in (("j", untagged), ("jj", pairs)):
        transverse_masses = _transverse_mass(lepton[:, None] + choices, missing[:, None])
        quarks = _where_least(transverse_masses, choices)
        visible = lepton + quarks
        ww = visible + missing
        columns |= _ranked(f"mt_ww_{name}", transverse_masses, 2)
        columns |= {
            f"m_{name}": _mass(quarks),
            f"pt_{name}": _pt(quarks),
            f"dr_l_{name}": _distance(lepton, quarks),
            f"m_visible_{name}": _mass(visible),
            f"cos_met_visible_{name}": _cosine(missing, visible),
            f"pt_ww_{name}": _pt(ww),
            f"cos_hh_{name}": _cosine(ww, bb),
            f"dr_hh_{name}": _distance(visible, bb),
            f"pt_hh_{name}": _pt(ww + bb),
            f"mt_hh_{name}": _transverse_mass(visible + bb * (m_higgs / _mass(bb))[:, None], missing),
        }
    return columns


def _of_tops(lepton: Array, missing: Array, jets: Array, masses: Particles) -> Columns:
    """Return the variables of the best W bosons and tops, first with the tagged jets as b quarks and then with any."""
    with_lepton = _mass(lepton[:, None] + jets)
    bosons = lepton[:, None] + _neutrinos(lepton, missing, masses.m_w)
    both_solutions = _mass(bosons[:, :, None] + jets[:, None])
    nearer = np.abs(both_solutions[:, 0] - masses.m_top) < np.abs(both_solutions[:, 1] - masses.m_top)
    leptonic_tops = np.where(nearer, both_solutions[:, 0], both_solutions[:, 1])
    leptonic_chi2 = ((leptonic_tops - masses.m_top) / _LEPTONIC_TOP_WIDTH) ** 2
    b_with_untagged = _mass(jets[:, :TAGS, None] + jets[:, None, TAGS:])
    columns = _ranked("m_lb", with_lepton[:, :TAGS], TAGS)
    columns |= _ranked("mt_top", _transverse_mass(lepton[:, None] + jets[:, :TAGS], missing[:, None]), TAGS)
    columns |= _ranked("m_leptonic_top", leptonic_tops[:, :TAGS], TAGS)
    columns |= _ranked("m_bj", b_with_untagged.reshape(len(jets), -1), 2)
    columns |= _ranked("dr_bj", _distance(jets[:, :TAGS, None], jets[:, None, TAGS:]).reshape(len(jets), -1), 1)
    columns |= _ranked("m_bbj", _mass(jets[:, :TAGS].sum(axis=1, keepdims=True) + jets[:, TAGS:]), 1)
    # A top that has lost one quark still bounds the mass of its b quark and the other.
    lightest_with_other_b = np.fmin.reduce(b_with_untagged, axis=2)[:, ::-1]
    columns["m_minimax"] = np.maximum(with_lepton[:, :TAGS], lightest_with_other_b).min(axis=1)
    columns |= _ranked("chi2_untagged_leptonic_top", leptonic_chi2[:, TAGS:], 1)

    places = range(len(JET_NAMES))
    triples = [(b, *pair) for b in places for pair in itertools.combinations(places, 2) if b not in pair]
    usual = [triple for triple in triples if triple[0] < TAGS <= triple[1]]
    with_tagged_quark = [triple for triple in triples if triple[1] < TAGS]
    for name, choices in (("usual", usual), ("charm", with_tagged_quark)):
        b, first, second = np.array(choices).T
        boson = jets[:, first] + jets[:, second]
        top = boson + jets[:, b]
        w_chi2 = ((_mass(boson) - masses.m_w) / _W_WIDTH) ** 2
        chi2 = w_chi2 + ((_mass(top) - masses.m_top) / _HADRONIC_TOP_WIDTH) ** 2
        others = [[place for place in places if place not in triple] for triple in choices]
        whole_chi2 = chi2 + np.fmin.reduce(leptonic_chi2[:, others], axis=2)
        columns |= {
            f"m_best_w_{name}": _where_least(w_chi2, _mass(boson)),
            f"m_w_of_top_{name}": _where_least(chi2, _mass(boson)),
            f"m_top_{name}": _where_least(chi2, _mass(top)),
            f"pt_top_{name}": _where_least(chi2, _pt(top)),
            f"chi2_top_{name}": _where_least(chi2, chi2),
            f"chi2_tops_{name}": _where_least(whole_chi2, whole_chi2),
        }
    return columns


def variables(events: SingleLeptonEvents, jet_masses: Array, masses: Particles) -> Columns:
    """Return the variables of these events. `jet_masses` has a column for each of the six candidates."""
    lepton = _four(events.leptons[:, 0])
    missing = np.column_stack([np.hypot(*events.met.T), events.met, np.zeros(len(events))])
    jets = _four(events.candidates(), jet_masses)
    untagged_pt = _pt(jets[:, TAGS:])
    columns = {
        "untagged_jets": np.isfinite(untagged_pt).sum(axis=1),
        "untagged_ht": events.untagged_ht,
        "rest_ht": events.untagged_ht - np.nansum(untagged_pt, axis=1),
        "rest": np.hypot(*events.rest.T),
        "imbalance": _pt(lepton + missing + np.nansum(jets, axis=1)),
        "m_visible": _mass(lepton + np.nansum(jets, axis=1)),
    }
    columns |= _of_single_objects(lepton, missing, jets)
    columns |= _of_higgs_bosons(lepton, missing, jets, masses.m_higgs)
    return columns | _of_tops(lepton, missing, jets, masses)
