"""Every HH signal as a table of |M|² in (m_HH, θ), with its cross section."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...config import signals
from ...config.schema import Config, Particles, Pdf, Signal
from ...config.signals import Couplings, further_couplings
from ...integration.companions import NO_COMPANIONS, Companions
from ...physics import cross_sections, hh, partons
from ..process import for_each_variation, open_set
from .production import COMPANION_STRIDE, NO_PEAK, Peak

MOST_MASS = 3000.0  # of the prior of m_hh
PIVOT_MASS = 500.0  # the moments of ln m are taken about it
MOMENTS = 3

Top = tuple[float, float, float | None]  # what the amplitudes depend on: m_H, Γ_H and m_t


class Element(NamedTuple):
    table: np.ndarray  # one row, with the cells of each mass together
    cross_section: float
    companions: Companions
    peak: Peak = NO_PEAK


@for_each_variation
def _gluon(pdf: Pdf, m_higgs: float) -> np.ndarray:
    scales = m_higgs * np.array([1, 1.2, 1.5, 1.9, 2.5, 3.5, 5, 8, 14, 25])
    return partons.tabulate_gluon(open_set(pdf.set, pdf.member), scales)


def gluon(config: Config) -> np.ndarray:
    return _gluon(config.pdf, config.particles.m_higgs)


_amplitudes = for_each_variation(hh.tabulate)


@for_each_variation
def _table(top: Top, couplings: Couplings) -> tuple[np.ndarray, np.ndarray, float]:
    """Scaled to about 1, to keep float32 products in range whatever the couplings; its angle integral; the unit."""
    values = hh.squared(_amplitudes(*top), couplings, hh.cell_sines(hh.ANGLE_CELLS))
    unit = float(values[hh.MASS_CELLS // 4 : hh.MASS_CELLS // 2].mean())
    return (values / unit).astype(np.float32).reshape(1, -1), hh.over_angles(values) / unit, unit


@for_each_variation
def _interferences(top: Top) -> tuple[np.ndarray, np.ndarray]:
    """As a table of companions, and integrated over the angle."""
    terms = hh.interferences(hh.at_angles(_amplitudes(*top), hh.cell_sines(hh.ANGLE_CELLS // COMPANION_STRIDE)))
    return Companions.of(terms.reshape(len(terms), -1).T).table, hh.over_angles(terms)


def _top(signal: Signal, masses: Particles) -> Top:
    return masses.m_higgs, masses.width_higgs, masses.m_top if signal.model == "top-loop" else None


def interference_table(config: Config) -> np.ndarray:
    """A row for each cell, whose first columns are `hh.interferences`."""
    return _interferences(_top(config.signal, config.particles))[0]


@for_each_variation
def _nominal(pdf: Pdf, signal: Signal, masses: Particles, sqrt_s: float) -> Element:
    top = _top(signal, masses)
    own = signals.couplings_of(signal)
    collider = (_gluon(pdf, masses.m_higgs), masses.m_higgs, sqrt_s)
    table, over_angles, _ = _table(top, own)
    cross_section = float(cross_sections.higgs_pair(over_angles, *collider))
    if not (others := further_couplings(signal)):
        return Element(table, cross_section, NO_COMPANIONS)
    columns, integrals = _interferences(top)
    products = np.array([hh.coupling_products(couplings) for couplings in (own, *dict(others).values())])
    sigmas = products @ cross_sections.higgs_pair(integrals, *collider)
    return Element(table, cross_section, Companions(columns, products * (cross_section / sigmas[:, None])))


def cross_section_ratio(config: Config, couplings: Couplings, reference: Couplings) -> float:
    masses = config.particles
    integrals = _interferences(_top(config.signal, masses))[1]
    each = cross_sections.higgs_pair(integrals, gluon(config), masses.m_higgs, config.collider.sqrt_s)
    return float(hh.coupling_products(couplings) @ each / (hh.coupling_products(reference) @ each))


def nominal(config: Config) -> Element:
    """Its companions are the nominal signal once more, and then `further_couplings`."""
    return _nominal(config.pdf, config.signal, config.particles, config.collider.sqrt_s)


@lru_cache(maxsize=4096)
def _resonance_cross_section(pdf: Pdf, m_higgs: float, sqrt_s: float, mass: float, width: float) -> float:
    nodes, weights = np.polynomial.legendre.leggauss(64)
    least = max(np.log(2 * m_higgs / mass) / width, -8)
    # Squared, to take the root out of the threshold.
    pull = least + (7 - least) * ((nodes + 1) / 2) ** 2
    d_pull = (7 - least) * (nodes + 1) / 2 * weights
    spectrum = cross_sections.higgs_pair_spectrum(mass * np.exp(width * pull), _gluon(pdf, m_higgs), m_higgs, sqrt_s)
    return float(2 * width * (spectrum * np.exp(-0.5 * pull**2)) @ d_pull)


def resonance_cross_section(config: Config, mass: float) -> float:
    collider = config.pdf, config.particles.m_higgs, config.collider.sqrt_s
    return _resonance_cross_section(*collider, mass, config.signal.resonance_width)


def peak_in_cells(config: Config, mass: float) -> np.ndarray:
    """A resonance's |M|², as its mean over each mass cell."""
    places = np.arange(hh.MASS_CELLS)[:, None] + (np.arange(8) + 0.5) / 8
    pull = np.log(2 * config.particles.m_higgs * hh.MASS_CELLS / (places * mass)) / config.signal.resonance_width
    return np.exp(-0.5 * pull**2).mean(axis=1)


def by_mass(values: np.ndarray, cross_section: float = 1.0, companions: Companions = NO_COMPANIONS) -> Element:
    """The same at every angle."""
    return Element(values.astype(np.float32).reshape(1, -1), cross_section, companions)


def resonance(config: Config, mass: float) -> Element:
    """Its cross section is left to the caller."""
    peak = Peak(np.float32(np.log(mass)), np.float32(1 / config.signal.resonance_width))
    return by_mass(np.ones(hh.MASS_CELLS))._replace(peak=peak)


_any_mass: dict[tuple[Pdf, Signal, float, float], Element] = {}


def any_mass(config: Config) -> Element:
    """A resonance whose mass is flat in ln m. Its companions are three moments of ln m, and then each resonance."""
    m_higgs = config.particles.m_higgs
    sqrt_s = config.collider.sqrt_s
    if (key := (config.pdf, config.signal, m_higgs, sqrt_s)) not in _any_mass:
        mass = hh.cell_masses(m_higgs)
        spectrum = 2 * cross_sections.higgs_pair_spectrum(mass, gluon(config), m_higgs, sqrt_s)
        unit = spectrum.max()
        prior = unit / np.maximum(spectrum, 1e-10 * unit)
        columns = [prior * (mass < MOST_MASS) * np.log(mass / PIVOT_MASS) ** power for power in range(MOMENTS)]
        for one in config.signal.resonances:
            columns.append(peak_in_cells(config, one) * min(unit / resonance_cross_section(config, one), 1e15))
        _any_mass[key] = by_mass(prior, unit, Companions.of(np.stack(columns, axis=1)))
    return _any_mass[key]
