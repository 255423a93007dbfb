"""The tables and norms of both hypotheses, built once for a configuration."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..config.schema import MAX_VARIATIONS, Config, JetTransfer, Particles, Pdf, Signal
from ..errors import InputError
from ..physics import cross_sections, hh, partons, pdf_grid, ttbar
from . import lattice
from .records import HYPOTHESIS, Hypothesis, empty_gaussians

_open_set = lru_cache(maxsize=4)(pdf_grid.open_set)


@dataclass(frozen=True)
class Process:
    hypothesis: Hypothesis
    cross_section: float  # σ_prod, in the units of the hypothesis' matrix element
    decay_norm: float
    # For each κ_λ of the scan, what turns the three coefficient integrals into w0.
    scan: np.ndarray

    @property
    def is_signal(self) -> bool:
        return bool(self.hypothesis.constants["is_signal"][0])


# Every chunk visits all the variations in turn, so a cache that is too small would never hit.
_for_each_variation = lru_cache(maxsize=MAX_VARIATIONS + 1)


@_for_each_variation
def _signal_element(couplings: Signal, masses: Particles) -> tuple[np.ndarray, np.ndarray]:
    """The kernel's table, and the coefficients of 1, κ_λ and κ_λ² integrated over the angle."""
    m_top = masses.m_top if couplings.model == "top-loop" else None
    terms = hh.tabulate(masses.m_higgs, masses.width_higgs, m_top, couplings.kappa_t)
    nominal = np.maximum(np.tensordot(couplings.kappa_lambda ** np.arange(3), terms, 1), 0)
    # Scaled to about 1, to keep float32 products in range whatever the couplings.
    unit = nominal[hh.MASS_CELLS // 2].mean()
    parts = np.concatenate([nominal[None], terms]) if couplings.kappa_lambda_scan else nominal[None]
    return (np.moveaxis(parts, 0, -1) / unit).astype(np.float32).reshape(1, -1), hh.over_angles(terms) / unit


@_for_each_variation
def _signal_tables(pdf: Pdf, couplings: Signal, masses: Particles, sqrt_s: float) -> tuple[np.ndarray, ...]:
    scales = masses.m_higgs * np.array([1, 1.2, 1.5, 1.9, 2.5, 3.5, 5, 8, 14, 25])
    gluon = partons.tabulate_gluon(_open_set(pdf.set, pdf.member), scales)
    table, over_angles = _signal_element(couplings, masses)
    return gluon, table, cross_sections.higgs_pair(over_angles, gluon, masses.m_higgs, sqrt_s)


@_for_each_variation
def _background_tables(pdf: Pdf, m_top: float, has_quarks: bool, sqrt_s: float) -> tuple[np.ndarray, np.ndarray, float]:
    xf = _open_set(pdf.set, pdf.member)
    gluon = partons.tabulate_gluon(xf, np.array([2 * m_top]))
    quarks = partons.tabulate_quark_ratio(xf, 2 * m_top, gluon) if has_quarks else None
    cross_section = sum(cross_sections.top_pair(gluon, quarks, m_top, sqrt_s))
    return gluon, np.zeros((1, 1), np.float32) if quarks is None else quarks, cross_section


def jet_gaussians(jet: JetTransfer) -> np.ndarray:
    gaussians = empty_gaussians()
    gaussians[0] = 1 - sum(tail.fraction for tail in jet.tails), jet.response, jet.offset, jet.k, jet.constant
    for index, tail in enumerate(jet.tails, 1):
        gaussians[index] = tail.fraction, tail.response, tail.offset, tail.k, tail.constant
    return gaussians


def _constants(config: Config, is_signal: bool, uses_untagged: bool) -> np.ndarray:
    lost, recoil = config.lost_b, config.transfer.recoil
    values = vars(config.particles) | {
        "is_signal": is_signal,
        "has_quarks": config.background.quark_channel,
        "has_scan": is_signal and bool(config.signal.kappa_lambda_scan),
        "gaussian_count": 1 + len(config.transfer.jet.tails),
        "sqrt_s": config.collider.sqrt_s,
        # Where untagged jets are not looked at, a quark that makes one is lost too.
        "seen": lost.jet_efficiency * (1.0 if uses_untagged else lost.tag_efficiency),
        "half_pt": lost.half_pt,
        "max_sinh_eta": math.sinh(config.selection.jets.max_eta),
        "tail_fraction": recoil.tail_fraction,
        "tail_width": recoil.tail_width,
    }
    return np.array([tuple(values[name] for name in HYPOTHESIS.names or ())], HYPOTHESIS).view(np.recarray)


def processes(config: Config, uses_untagged: bool = False) -> tuple[Process, Process]:
    """HH and tt̄."""
    masses, couplings, sqrt_s = config.particles, config.signal, config.collider.sqrt_s
    gaussians = jet_gaussians(config.transfer.jet)
    gluon, table, coefficients = _signal_tables(config.pdf, couplings, masses, sqrt_s)
    powers = np.array([couplings.kappa_lambda, *couplings.kappa_lambda_scan])[:, None] ** np.arange(3)
    sigmas = powers @ coefficients
    signal = Process(
        Hypothesis(_constants(config, True, uses_untagged), gaussians, gluon, table, lattice.choose("signal", config)),
        float(sigmas[0]),
        hh.hadronic_decay_norm(masses.m_higgs, masses.m_b)
        * hh.leptonic_decay_norm(masses.m_higgs, masses.m_w, masses.width_w),
        powers[1:] * (sigmas[0] / sigmas[1:, None]),
    )
    gluon, table, sigma = _background_tables(config.pdf, masses.m_top, config.background.quark_channel, sqrt_s)
    background = Process(
        Hypothesis(
            _constants(config, False, uses_untagged),
            gaussians,
            gluon,
            table,
            lattice.choose("background", config),
        ),
        sigma,
        ttbar.top_decay_norm(masses.m_top, masses.m_w, masses.m_b) ** 2,
        np.zeros((0, 3)),
    )
    if not (signal.cross_section > 1e-100 and background.cross_section > 1e-100):
        raise InputError(f"the PDF set {config.pdf.set} gives no cross section; choose another with pdf.set")
    return signal, background
