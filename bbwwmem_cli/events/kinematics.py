"""These functions do arithmetic on momenta, which are arrays with (p_T, η, φ) along the last axis."""

from typing import NamedTuple

import numpy as np

from .record import ETA, PHI, PT

# An event is valid only within these.
MIN_PT = 1e-3
MAX_PHI = 4 * np.pi  # This leaves room for a rotation that nobody wrapped. Beyond it lie degrees and −999.
MIN_DISTANCE = 1e-4  # Nearer than this in ΔR, float32 cannot tell two directions apart.

# The odd constants with which the SplitMix64 generator mixes bits.
_GOLDEN_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_FINAL_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_PIECE_BITS = 22  # float32 holds so many exactly, and three such pieces cover an int64


def transverse(momentum: np.ndarray) -> np.ndarray:
    """Return (p_x, p_y) of each momentum."""
    pt = momentum[..., PT]
    phi = np.ascontiguousarray(momentum[..., PHI])
    return np.stack([pt * np.cos(phi), pt * np.sin(phi)], axis=-1)


def from_cartesian(px: np.ndarray, py: np.ndarray, pz: np.ndarray) -> np.ndarray:
    """Return (p_T, η, φ) for these components. η is not finite where p_T is 0."""
    pt = np.hypot(px, py)
    with np.errstate(all="ignore"):
        return np.stack([pt, np.arcsinh(pz / pt), np.arctan2(py, px)], axis=-1)


def direction_and_size(momentum: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the four-vector (1, n), where n is the unit vector along each momentum, and |p|."""
    eta = np.ascontiguousarray(momentum[..., ETA])
    phi = np.ascontiguousarray(momentum[..., PHI])
    cosh = np.cosh(eta)
    direction = np.stack([np.ones_like(eta), np.cos(phi) / cosh, np.sin(phi) / cosh, np.tanh(eta)], axis=-1)
    return direction, momentum[..., PT] * cosh


def distance(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return ΔR between two arrays of momenta."""
    turns = (a[..., PHI] - b[..., PHI]) / (2 * np.pi)
    delta_phi = 2 * np.pi * (turns - np.rint(turns))
    return np.sqrt((a[..., ETA] - b[..., ETA]) ** 2 + delta_phi**2)


class PairAngles(NamedTuple):
    """This holds all that the mass of two particles needs to know of their directions."""

    opening: np.ndarray  # cosh Δη − cos Δφ
    cosh: np.ndarray  # cosh η of each particle, shaped (2, events)

    @classmethod
    def of(cls, pair: np.ndarray) -> "PairAngles":
        """Return the angles of pairs of momenta, shaped (events, 2, 3)."""
        _, eta, phi = np.ascontiguousarray(pair.transpose(2, 1, 0))
        opening = np.cosh(eta[0] - eta[1]) - np.cos(phi[0] - phi[1])
        return cls(opening, np.cosh(eta))

    def take(self, places: np.ndarray) -> "PairAngles":
        """Return the angles of the events at these places."""
        return PairAngles(self.opening.take(places), self.cosh.take(places, axis=1))

    def mass(self, pt: np.ndarray, mass: float = 0.0) -> np.ndarray:
        """Return each pair's invariant mass. `pt` is shaped (events, 2), and `mass` is that of either particle."""
        massless_squared = 2 * pt[:, 0] * pt[:, 1] * self.opening
        if not mass:
            return np.sqrt(massless_squared)
        size = pt.T * self.cosh
        energy = np.sqrt(size**2 + mass**2)
        return np.sqrt(massless_squared + 2 * (mass**2 + energy[0] * energy[1] - size[0] * size[1]))


def pair_mass(pair: np.ndarray, mass: float = 0.0) -> np.ndarray:
    """Return the invariant mass of pairs shaped (events, 2, 3), where either particle has this mass."""
    return PairAngles.of(pair).mass(pair[..., PT], mass)


def invariant_mass(four_vectors: np.ndarray) -> np.ndarray:
    """Return the masses of four-vectors that have (E, p_x, p_y, p_z) along their first axis."""
    energy, *momentum = four_vectors
    return np.sqrt(np.maximum(energy**2 - np.square(momentum).sum(axis=0), 0))


def hash_rows(values: np.ndarray, seed: int) -> np.ndarray:
    """Return 64 well-mixed bits for each row. Values count as float32, so that no file format changes them."""
    state = np.full(len(values), seed, np.uint64)
    # Adding zero turns −0 into +0, whose bits differ.
    words = (values.astype(np.float32) + np.float32(0)).view(np.uint32)
    for word in words.T:
        state = (state ^ word) * _GOLDEN_MULTIPLIER + np.uint64(1)
        state ^= state >> np.uint64(29)
    state *= _FINAL_MULTIPLIER
    return state ^ (state >> np.uint64(32))


def hash_integers(columns: list[np.ndarray]) -> np.ndarray:
    """Return 64 well-mixed bits for each row of these columns of whole numbers, of which every digit counts."""
    mask = (1 << _PIECE_BITS) - 1
    pieces = []
    for column in columns:
        for shift in (0, _PIECE_BITS, 2 * _PIECE_BITS):
            pieces.append((column.astype(np.int64) >> shift) & mask)
    return hash_rows(np.stack(pieces, axis=1), 0)
