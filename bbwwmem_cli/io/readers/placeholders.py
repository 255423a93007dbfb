"""The numbers that ntuples put where an object is missing: −999, 9999, −999.99 and their kin."""

import numpy as np

_NINES = np.array([10.0**digits - rest for digits in range(3, 10) for rest in (1, 0.1, 0.01, 0.001)], np.float32)
# In MeV a single component may be a whole number by chance, and 999 is an ordinary one.
_LEAST_ALONE = 999.0
_SMALL_NINES = np.array([9.9, 9.99, 9.999, 99, 99.9, 99.99, 99.999], np.float32)
_FALSE_ANGLES = np.array([9, 9.9, 9.99, 9.999, 10], np.float32)  # larger ones are invalid anyway


def are_nines(values: np.ndarray) -> np.ndarray:
    size = np.abs(values)
    found = size >= _LEAST_ALONE
    found[found] = np.isin(size[found].astype(np.float32), _NINES)
    return found


def are_placeholders(components: list[np.ndarray], unit: float) -> np.ndarray:
    """For the components of one object, as the file has them. `unit` is the file's GeV."""
    first, *others = components
    are_equal = np.all([other == first for other in others], axis=0)
    # No measurement gives one negative number three times over, nor a round one twice.
    is_filled = are_equal.copy()
    value = first[are_equal]
    is_odd = (value < 0) & ((value == np.rint(value)) | (len(others) > 1))
    is_filled[are_equal] = is_odd | are_nines(value) | np.isin(np.abs(value).astype(np.float32), _SMALL_NINES)
    return is_filled | np.any([are_nines(one) for one in components], axis=0) if unit == 1 else is_filled


def are_false_angles(phi: np.ndarray) -> np.ndarray:
    found = np.abs(phi) >= _FALSE_ANGLES[0]
    found[found] = np.isin(np.minimum(np.abs(phi[found]), 11).astype(np.float32), _FALSE_ANGLES)
    return found


def missing_momentum(size: np.ndarray, phi: np.ndarray, unit: float) -> np.ndarray:
    """MET as (x, y) in GeV, NaN where it is a placeholder."""
    with np.errstate(all="ignore"):
        is_real = (size >= 0) & (np.abs(phi) <= 4 * np.pi) & ~are_false_angles(phi)
        is_real &= ~are_placeholders([size, phi], unit)
        return np.stack([size * np.cos(phi), size * np.sin(phi)], axis=1) / np.where(is_real, unit, np.nan)[:, None]
