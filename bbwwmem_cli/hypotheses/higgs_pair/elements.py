"""This module describes each HH signal by a table of |M|² in (m_HH, θ), with its cross section.

A signal is a set of couplings, a resonance, or a resonance of any mass, which `masses` integrates.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...config.schema import Config, Particles, Pdf, Signal
from ...config.signals import Couplings, couplings_of, further_couplings
from ...integration.companions import NO_COMPANIONS, Companions
from ...physics import cross_sections, hh, partons
from ..process import for_each_variation, open_set
from .production import COMPANION_ANGLE_CELLS, NO_PEAK, Peak

NOMINAL_COMPANION = 0  # the place of the nominal signal among its own companions
MOST_MASS = 3000.0  # GeV; the prior of m_hh ends here
PIVOT_MASS = 500.0  # GeV; the moments of ln m are taken about it
MOMENTS = 3  # those of the powers 0, 1 and 2

_GLUON_SCALES = (1, 1.2, 1.5, 1.9, 2.5, 3.5, 5, 8, 14, 25)  # Q/m_H, at which the gluon's table is fitted
_TYPICAL_MASSES = slice(hh.MASS_CELLS // 4, hh.MASS_CELLS // 2)  # the cells from 8m_H down to 4m_H

# A resonance's cross section is integrated between these numbers of widths from its mass.
_LOWEST_PULL = -8
_HIGHEST_PULL = 7
_PULL_NODES = 64
_SAMPLES_PER_CELL = 8  # for a resonance's mean over a mass cell

# These keep the tables of `any_mass` within float32 at masses that the collider hardly reaches.
_LEAST_SPECTRUM = 1e-10  # over its peak
_MOST_HEIGHT = 1e15


class Element(NamedTuple):
    """A signal's |M|², with what an integration needs beside it."""

    table: np.ndarray  # one row, with the cells of each mass together
    cross_section: float  # in the table's units
    companions: Companions
    peak: Peak = NO_PEAK


class _Loop(NamedTuple):
    """All that the amplitudes depend on, and so the key of their caches."""

    m_higgs: float
    width_higgs: float
    m_top: float | None  # None is infinite


# The gluon


@for_each_variation
def _gluon(pdf: Pdf, m_higgs: float) -> np.ndarray:
    scales = m_higgs * np.array(_GLUON_SCALES)
    return partons.tabulate_gluon(open_set(pdf.set, pdf.member), scales)


def gluon(config: Config) -> np.ndarray:
    """Return the table of the gluon's density for `partons.log_gluon_at`."""
    return _gluon(config.pdf, config.particles.m_higgs)


# Signals that are given by their couplings

_amplitudes = for_each_variation(hh.tabulate)


def _loop_of(signal: Signal, masses: Particles) -> _Loop:
    m_top = masses.m_top if signal.model == "top-loop" else None
    return _Loop(masses.m_higgs, masses.width_higgs, m_top)


@for_each_variation
def _table(loop: _Loop, couplings: Couplings) -> tuple[np.ndarray, np.ndarray]:
    """Return the table of |M|² for these couplings, and its integral over cosθ at each mass.

    Both are scaled to about 1, which keeps float32 products in range whatever the couplings.
    """
    squared = hh.squared(_amplitudes(*loop), couplings, hh.cell_sines(hh.ANGLE_CELLS))
    unit = float(squared[_TYPICAL_MASSES].mean())
    table = (squared / unit).astype(np.float32).reshape(1, -1)
    return table, hh.over_angles(squared) / unit


@for_each_variation
def _interferences(loop: _Loop) -> tuple[np.ndarray, np.ndarray]:
    """Return the terms of `hh.interferences` as a table of companions, and their integrals over cosθ at each mass."""
    amplitudes = hh.at_angles(_amplitudes(*loop), hh.cell_sines(COMPANION_ANGLE_CELLS))
    interferences = hh.interferences(amplitudes)
    by_cell = interferences.reshape(len(interferences), -1).T
    return Companions.of(by_cell).table, hh.over_angles(interferences)


def interference_table(config: Config) -> np.ndarray:
    """Return a table with a row for each of the companions' cells, whose first columns are `hh.interferences`."""
    table, _ = _interferences(_loop_of(config.signal, config.particles))
    return table


def _interference_cross_sections(loop: _Loop, pdf: Pdf, sqrt_s: float) -> np.ndarray:
    """Return what each term of `hh.interferences` adds to σ_prod, per unit of its product of couplings."""
    _, over_angles = _interferences(loop)
    return cross_sections.higgs_pair(over_angles, _gluon(pdf, loop.m_higgs), loop.m_higgs, sqrt_s)


def cross_section_ratio(config: Config, couplings: Couplings, reference: Couplings) -> float:
    """Return the cross section with `couplings` over that with the `reference` couplings."""
    loop = _loop_of(config.signal, config.particles)
    parts = _interference_cross_sections(loop, config.pdf, config.collider.sqrt_s)
    return float(hh.coupling_products(couplings) @ parts / (hh.coupling_products(reference) @ parts))


@for_each_variation
def _nominal(pdf: Pdf, signal: Signal, masses: Particles, sqrt_s: float) -> Element:
    """Return what `nominal` does, from only the settings that it depends on."""
    loop = _loop_of(signal, masses)
    nominal_couplings = couplings_of(signal)
    table, over_angles = _table(loop, nominal_couplings)
    cross_section = float(cross_sections.higgs_pair(over_angles, _gluon(pdf, masses.m_higgs), masses.m_higgs, sqrt_s))
    further = [couplings for _, couplings in further_couplings(signal)]
    if not further:
        return Element(table, cross_section, NO_COMPANIONS)
    products = np.array([hh.coupling_products(couplings) for couplings in (nominal_couplings, *further)])
    companion_cross_sections = products @ _interference_cross_sections(loop, pdf, sqrt_s)
    # The terms are divided by the nominal cross section, and each companion has to be divided by its own instead.
    mixing = products * (cross_section / companion_cross_sections[:, None])
    companion_table, _ = _interferences(loop)
    return Element(table, cross_section, Companions(companion_table, mixing))


def nominal(config: Config) -> Element:
    """Return the configured signal.

    If there are `further_couplings`, its companions are the nominal signal once more, and then those.
    """
    return _nominal(config.pdf, config.signal, config.particles, config.collider.sqrt_s)


@for_each_variation
def _any_couplings(pdf: Pdf, signal: Signal, masses: Particles, sqrt_s: float) -> Element:
    """Return what `any_couplings` does, from only the settings that it depends on."""
    loop = _loop_of(signal, masses)
    parts = _interference_cross_sections(loop, pdf, sqrt_s)
    nominal_products = hh.coupling_products(couplings_of(signal))
    is_square = np.array([first == second for first, second in hh.PAIRS])
    squares = np.divide(is_square, parts, out=np.zeros(len(is_square)), where=is_square) / is_square.sum()
    mixing = nominal_products / (nominal_products @ parts) + squares
    table, _ = _interferences(loop)
    squared = np.maximum(table[:, : len(mixing)] @ mixing, 0)
    unit = squared.reshape(hh.MASS_CELLS, -1)[_TYPICAL_MASSES].mean()
    return Element((squared / unit).astype(np.float32).reshape(1, -1), 2 / unit, NO_COMPANIONS)


def any_couplings(config: Config) -> Element:
    """Return a signal that covers all couplings: half of it is the nominal one, and half is each diagram by itself.

    Its table has the cells of the companions' table.
    """
    return _any_couplings(config.pdf, config.signal, config.particles, config.collider.sqrt_s)


# Resonances


@lru_cache(maxsize=4096)
def _resonance_cross_section(pdf: Pdf, m_higgs: float, sqrt_s: float, mass: float, width: float) -> float:
    """Return σ_prod for |M|² = exp(−pull²/2), where the pull is ln(m_HH/mass)/width."""
    nodes, weights = np.polynomial.legendre.leggauss(_PULL_NODES)
    threshold_pull = np.log(2 * m_higgs / mass) / width
    lowest = max(threshold_pull, _LOWEST_PULL)
    span = _HIGHEST_PULL - lowest
    # The variable is squared, to take the root out of the threshold.
    pull = lowest + span * ((nodes + 1) / 2) ** 2
    d_pull = span * (nodes + 1) / 2 * weights
    spectrum = cross_sections.higgs_pair_spectrum(mass * np.exp(width * pull), _gluon(pdf, m_higgs), m_higgs, sqrt_s)
    return float(2 * width * (spectrum * np.exp(-0.5 * pull**2)) @ d_pull)  # ∫ dcosθ is 2


def resonance_cross_section(config: Config, mass: float) -> float:
    """Return σ_prod of the resonance of this mass, whose |M|² is 1 at its peak."""
    width = config.signal.resonance_width
    return _resonance_cross_section(config.pdf, config.particles.m_higgs, config.collider.sqrt_s, mass, width)


def peak_in_cells(config: Config, mass: float) -> np.ndarray:
    """Return the mean |M|² in each mass cell of the resonance of this mass."""
    within_cell = (np.arange(_SAMPLES_PER_CELL) + 0.5) / _SAMPLES_PER_CELL
    places = np.arange(hh.MASS_CELLS)[:, None] + within_cell
    mass_ratio = 2 * config.particles.m_higgs * hh.MASS_CELLS / (places * mass)
    pull = np.log(mass_ratio) / config.signal.resonance_width
    return np.exp(-0.5 * pull**2).mean(axis=1)


def by_mass(values: np.ndarray, cross_section: float = 1.0, companions: Companions = NO_COMPANIONS) -> Element:
    """Return a signal whose |M|² has these values in the mass cells, and is the same at every angle."""
    return Element(values.astype(np.float32).reshape(1, -1), cross_section, companions)


def resonance(config: Config, mass: float) -> Element:
    """Return the resonance of this mass. The caller has to divide by `resonance_cross_section`."""
    peak = Peak(np.float32(np.log(mass)), np.float32(1 / config.signal.resonance_width))
    return by_mass(np.ones(hh.MASS_CELLS))._replace(peak=peak)


def _tabulate_any_mass(config: Config) -> Element:
    """Work out what `any_mass` returns. Its |M|² undoes the fall of the cross section with the mass."""
    m_higgs = config.particles.m_higgs
    masses = hh.cell_masses(m_higgs)
    spectrum = 2 * cross_sections.higgs_pair_spectrum(masses, gluon(config), m_higgs, config.collider.sqrt_s)
    unit = spectrum.max()
    prior = unit / np.maximum(spectrum, _LEAST_SPECTRUM * unit)
    columns = []
    for power in range(MOMENTS):
        columns.append(prior * (masses < MOST_MASS) * np.log(masses / PIVOT_MASS) ** power)
    for mass in config.signal.resonances:
        height = min(unit / resonance_cross_section(config, mass), _MOST_HEIGHT)
        columns.append(peak_in_cells(config, mass) * height)
    return by_mass(prior, unit, Companions.of(np.stack(columns, axis=1)))


_any_mass_cache: dict[tuple[Pdf, Signal, float, float], Element] = {}


def any_mass(config: Config) -> Element:
    """Return a resonance whose mass is flat in ln m.

    Its companions are the MOMENTS of ln(m/PIVOT_MASS), and then each configured resonance.
    """
    key = (config.pdf, config.signal, config.particles.m_higgs, config.collider.sqrt_s)
    if key not in _any_mass_cache:
        _any_mass_cache[key] = _tabulate_any_mass(config)
    return _any_mass_cache[key]
