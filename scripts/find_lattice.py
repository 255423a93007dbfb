"""Search for the generating vector in bbwwmem_cli/integration/axes.py.

Component by component, pick the multiplier whose worst-case error (Korobov space, α = 2) is nearest
to the best attainable at every size from 128 to 131072 points, the small sizes counting most.
"""

import numpy as np

LEVELS = range(7, 18)
WEIGHTS = (0.3, 0.3, 0.3, 0.3, 0.2, 0.2)


def kernel(multiplier: int, size: int, weight: float) -> np.ndarray:
    x = np.arange(size) * multiplier % size / size
    return 1 + weight * 2 * np.pi**2 * (x * x - x + 1 / 6)


def main() -> None:
    size = 2 ** LEVELS[-1]
    candidates = np.random.default_rng(1).integers(0, 2**22, 3000) * 2 + 1
    importance = np.array([2.0 if level <= 12 else 1.0 for level in LEVELS])
    chosen, product = [1], kernel(1, size, WEIGHTS[0])
    for weight in WEIGHTS[1:]:
        trials = (product * kernel(int(candidate), size, weight) for candidate in candidates)
        errors = np.log([[trial[:: size >> level].mean() - 1 for level in LEVELS] for trial in trials])
        regret = (errors - errors.min(axis=0)) ** 2 @ importance
        chosen.append(int(candidates[regret.argmin()]))
        product = product * kernel(chosen[-1], size, weight)
    print(tuple(chosen))


if __name__ == "__main__":
    main()
