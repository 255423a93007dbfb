"""Lists and checks the further signals that a configuration asks for. Each goes by the suffix of its columns."""

import re

from ..errors import InputError
from .benchmarks import BENCHMARKS
from .checking import nearest
from .schema import Config, GeneratedWith, Signal, SignalPoint

Couplings = tuple[float, float, float, float, float]  # κ_λ, κ_t, c₂, c_g, c₂g

_LEAST_COUPLING = 1e-3  # with every coupling smaller than this, there is no signal


def couplings_of(point: Signal | SignalPoint | GeneratedWith) -> Couplings:
    return point.kappa_lambda, point.kappa_t, point.c2, point.cg, point.c2g


def _spelt(value: float) -> str:
    """Spell a number like 5, 2p45 or m1, so that a ROOT formula accepts it in a column's name."""
    import numpy as np

    digits = np.format_float_positional(value + 0.0, precision=10, trim="-")  # adding 0 turns −0 into 0
    return digits.replace("-", "m").replace(".", "p")


def scan(signal: Signal) -> list[tuple[str, Couplings]]:
    """Return the suffix and the couplings of each point of the scan in κ_λ."""
    fixed_couplings = couplings_of(signal)[1:]
    return [(f"_kl{_spelt(value)}", (value, *fixed_couplings)) for value in signal.kappa_lambda_scan]


def named_points(signal: Signal) -> list[tuple[str, Couplings]]:
    """Return the suffix and the couplings of each benchmark, and then of each point that the user defines."""
    benchmarks = [(f"_{name}", BENCHMARKS[name]) for name in signal.benchmarks]
    user_points = [(f"_{point.name}", couplings_of(point)) for point in signal.points]
    return benchmarks + user_points


def further_couplings(signal: Signal) -> list[tuple[str, Couplings]]:
    """Return the suffix and the couplings of every further signal that is not a resonance."""
    return scan(signal) + named_points(signal)


def resonance_suffix(mass: float) -> str:
    """Return what the columns of a resonance end in."""
    return f"_m{_spelt(mass)}"


def resonances(signal: Signal) -> list[tuple[str, float]]:
    """Return the suffix and the mass of each resonance."""
    return [(resonance_suffix(mass), mass) for mass in signal.resonances]


def gives_a_signal(couplings: Couplings) -> bool:
    """Say whether these couplings leave any diagram of gg → HH."""
    kappa_lambda, kappa_t, c2, cg, c2g = couplings
    return max(abs(kappa_t), abs(c2), abs(kappa_lambda * cg), abs(c2g)) >= _LEAST_COUPLING


def check(config: Config) -> None:
    """Refuse further signals that are unknown, empty, out of reach or asked for twice."""
    _check_points(config.signal)
    _check_resonances(config)
    _check_reweighting(config)
    _check_suffixes(config.signal)


def _check_points(signal: Signal) -> None:
    for name in signal.benchmarks:
        if name not in BENCHMARKS:
            raise InputError(
                f"signal.benchmarks has the unknown name {name}; the nearest is {nearest(name, BENCHMARKS)}, "
                "and points of your own go in signal.points"
            )
    for point in signal.points:
        if not re.fullmatch(r"[A-Za-z0-9_]+", point.name):
            raise InputError(f"the signal point {point.name!r} becomes part of column names; use letters, digits and _")
        if not gives_a_signal(couplings_of(point)):
            raise InputError(
                f"the couplings of the point {point.name} leave no signal; give one at least 0.001 in size"
            )
    for suffix, couplings in scan(signal):
        if not gives_a_signal(couplings):
            raise InputError(f"the scan's point {suffix[1:]} leaves no signal; remove it from signal.kappa_lambda_scan")


def _check_resonances(config: Config) -> None:
    least = 2 * config.particles.m_higgs
    most = config.collider.sqrt_s / 2
    for mass in config.signal.resonances:
        if not least < mass <= most:
            raise InputError(
                f"signal.resonances has the mass {mass:g}; give masses above {least:g} and up to {most:g} GeV"
            )


def _check_reweighting(config: Config) -> None:
    if config.output.reweight and not further_couplings(config.signal):
        raise InputError(
            "output.reweight has no signal to reweight to; give signal.kappa_lambda_scan, benchmarks or points"
        )
    if not gives_a_signal(couplings_of(config.output.generated_with)):
        raise InputError("the couplings of output.generated_with leave no signal; give one at least 0.001 in size")


def _check_suffixes(signal: Signal) -> None:
    suffixes = [suffix for suffix, _ in (*scan(signal), *named_points(signal), *resonances(signal))]
    for suffix in set(suffixes):
        if suffixes.count(suffix) > 1:
            raise InputError(f"the signal {suffix[1:]} is asked for twice; give it once")
