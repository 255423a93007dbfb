"""This module recognises the numbers that ntuples put where an object is missing, such as −999 or 9999."""

import numpy as np

_NINES = np.array([10.0**digits - rest for digits in range(3, 10) for rest in (1, 0.1, 0.01, 0.001)], np.float32)
# In MeV a single component may be a whole number by chance, and 999 is an ordinary one.
_LEAST_ALONE = 999.0
_SMALL_NINES = np.array([9.9, 9.99, 9.999, 99, 99.9, 99.99, 99.999], np.float32)
_FALSE_ANGLES = np.array([9, 9.9, 9.99, 9.999, 10], np.float32)  # larger ones are invalid anyway
_ANGLE_CEILING = 11  # above every false angle, and keeps a huge value from overflowing float32
_LARGEST_ANGLE = 4 * np.pi


def are_nines(values: np.ndarray) -> np.ndarray:
    """Say of each value whether it is a placeholder such as ±999, ±9999 or ±999.99."""
    size = np.abs(values)
    is_nines = size >= _LEAST_ALONE
    is_nines[is_nines] = np.isin(size[is_nines].astype(np.float32), _NINES)
    return is_nines


def are_placeholders(components: list[np.ndarray], unit: float) -> np.ndarray:
    """Say of each object whether its components, as the file has them, are placeholders. `unit` is the file's GeV."""
    first, *rest = components
    are_equal = np.all([component == first for component in rest], axis=0)
    repeated = first[are_equal]
    # No measurement gives one negative number three times over, nor a round one twice.
    is_unlikely = (repeated < 0) & ((repeated == np.rint(repeated)) | (len(rest) > 1))
    is_small_nines = np.isin(np.abs(repeated).astype(np.float32), _SMALL_NINES)
    is_placeholder = are_equal.copy()
    is_placeholder[are_equal] = is_unlikely | are_nines(repeated) | is_small_nines
    is_in_gev = unit == 1
    if is_in_gev:
        for component in components:
            is_placeholder |= are_nines(component)
    return is_placeholder


def are_false_angles(phi: np.ndarray) -> np.ndarray:
    """Say of each angle whether it is a placeholder such as ±9 or ±10."""
    is_false = np.abs(phi) >= _FALSE_ANGLES[0]
    suspects = np.minimum(np.abs(phi[is_false]), _ANGLE_CEILING)
    is_false[is_false] = np.isin(suspects.astype(np.float32), _FALSE_ANGLES)
    return is_false


def missing_momentum(size: np.ndarray, phi: np.ndarray, unit: float) -> np.ndarray:
    """Return MET as (x, y) in GeV, with NaN where it is a placeholder. `unit` is the file's GeV."""
    with np.errstate(all="ignore"):
        is_real = (size >= 0) & (np.abs(phi) <= _LARGEST_ANGLE) & ~are_false_angles(phi)
        is_real &= ~are_placeholders([size, phi], unit)
        components = np.stack([size * np.cos(phi), size * np.sin(phi)], axis=1)
        divisor = np.where(is_real, unit, np.nan)
        return components / divisor[:, None]
