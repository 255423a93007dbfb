"""The numbers that ntuples put where an object is missing: −999, 9999, −999.99 and their kin."""

import numpy as np

_NINES = np.array([10.0**digits - rest for digits in range(3, 10) for rest in (1, 0.1, 0.01, 0.001)], np.float32)
# In MeV a single component may be a whole number by chance, and 999 is an ordinary one.
_LEAST_ALONE = 999.0


def are_nines(values: np.ndarray) -> np.ndarray:
    size = np.abs(values)
    found = size >= _LEAST_ALONE
    found[found] = np.isin(size[found].astype(np.float32), _NINES)
    return found


def are_placeholders(components: list[np.ndarray], unit: float) -> np.ndarray:
    """For the components of one object, as the file has them. `unit` is the file's GeV."""
    first, *others = components
    are_equal = np.all([other == first for other in others], axis=0)
    # No measurement gives one negative whole number twice over.
    is_filled = are_equal & (((first < 0) & (first == np.rint(first))) | (first == 99) | are_nines(first))
    return is_filled | np.any([are_nines(one) for one in components], axis=0) if unit == 1 else is_filled


def missing_momentum(size: np.ndarray, phi: np.ndarray, unit: float) -> np.ndarray:
    """MET as (x, y) in GeV, NaN where it is a placeholder."""
    with np.errstate(all="ignore"):
        is_real = (size >= 0) & (np.abs(phi) <= 4 * np.pi) & ~are_placeholders([size, phi], unit)
        return np.stack([size * np.cos(phi), size * np.sin(phi)], axis=1) / np.where(is_real, unit, np.nan)[:, None]
