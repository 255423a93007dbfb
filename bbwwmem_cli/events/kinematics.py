"""Arithmetic on arrays of (p_T, η, φ)."""

from typing import NamedTuple

import numpy as np

from .record import ETA, PHI, PT


def transverse(momentum: np.ndarray) -> np.ndarray:
    pt = momentum[..., PT]
    phi = np.ascontiguousarray(momentum[..., PHI])
    return np.stack([pt * np.cos(phi), pt * np.sin(phi)], axis=-1)


def from_cartesian(px: np.ndarray, py: np.ndarray, pz: np.ndarray) -> np.ndarray:
    pt = np.hypot(px, py)
    with np.errstate(all="ignore"):
        return np.stack([pt, np.arcsinh(pz / pt), np.arctan2(py, px)], axis=-1)


def direction_and_size(momentum: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(1, n) with n the unit vector, and |p|."""
    eta = np.ascontiguousarray(momentum[..., ETA])
    phi = np.ascontiguousarray(momentum[..., PHI])
    cosh = np.cosh(eta)
    direction = np.stack([np.ones_like(eta), np.cos(phi) / cosh, np.sin(phi) / cosh, np.tanh(eta)], axis=-1)
    return direction, momentum[..., PT] * cosh


def distance(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """ΔR."""
    turns = (a[..., PHI] - b[..., PHI]) / (2 * np.pi)
    return np.sqrt((a[..., ETA] - b[..., ETA]) ** 2 + (2 * np.pi * (turns - np.rint(turns))) ** 2)


class PairAngles(NamedTuple):
    """All that the mass of two particles needs of their directions."""

    opening: np.ndarray  # cosh Δη − cos Δφ
    cosh: np.ndarray  # (2, events)

    @classmethod
    def of(cls, pair: np.ndarray) -> "PairAngles":
        _, eta, phi = np.ascontiguousarray(pair.transpose(2, 1, 0))
        return cls(np.cosh(eta[0] - eta[1]) - np.cos(phi[0] - phi[1]), np.cosh(eta))

    def take(self, places: np.ndarray) -> "PairAngles":
        return PairAngles(self.opening.take(places), self.cosh.take(places, axis=1))

    def mass(self, pt: np.ndarray, mass: float = 0.0) -> np.ndarray:
        """`pt` is shaped (events, 2), and both particles have this mass."""
        massless = 2 * pt[:, 0] * pt[:, 1] * self.opening
        if not mass:
            return np.sqrt(massless)
        size = pt.T * self.cosh
        energy = np.sqrt(size**2 + mass**2)
        return np.sqrt(massless + 2 * (mass**2 + energy[0] * energy[1] - size[0] * size[1]))


def pair_mass(pair: np.ndarray, mass: float = 0.0) -> np.ndarray:
    """Of arrays shaped (events, 2, 3)."""
    return PairAngles.of(pair).mass(pair[..., PT], mass)


def hash_rows(values: np.ndarray, seed: int) -> np.ndarray:
    """64 well-mixed bits for each row, from its values as float32, so that no file format changes them."""
    state = np.full(len(values), seed, np.uint64)
    words = (values.astype(np.float32) + np.float32(0)).view(np.uint32)
    for word in words.T:
        state = (state ^ word) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(1)
        state ^= state >> np.uint64(29)
    state *= np.uint64(0xBF58476D1CE4E5B9)
    return state ^ (state >> np.uint64(32))


def hash_integers(columns: list[np.ndarray]) -> np.ndarray:
    """Return 64 well-mixed bits for each row of these columns of whole numbers, of which every digit counts."""
    # float32 holds 22 bits exactly.
    pieces = [(column.astype(np.int64) >> shift) & 0x3FFFFF for column in columns for shift in (0, 22, 44)]
    return hash_rows(np.stack(pieces, axis=1), 0)
