"""Minimising the likelihood over its nuisance parameters, in a time that grows only as their number."""

from typing import NamedTuple

import numpy as np

from .likelihood import Expansion, Likelihood, bend

_MOST_ITERATIONS = 300
_PRECISION = 1e-7  # of −2 ln λ, relative
_LEAST_CURVATURE = 0.2  # of a parameter by itself, where its constraint alone gives 1
_STEEPEST = 1e5  # the slope of a residual, up to which its square can be added to 1
_KEPT_MINIMA = 3
_FEW_SHAPES = 6  # for which every start is worth trying
_TRIED_STARTS = 3  # of more shapes than that, in each round
_MOST_ROUNDS = 12
_FORESEEN_PULLS = np.linspace(-3, 3, 121)
_MOST_HALVINGS = 25  # of a step that does not lower −2 ln λ
_SAME_PULL = 0.05  # two minima whose pulls all agree this well are the same
_START_PULLS = (-2.0, -1.0, 0.0, 1.0, 2.0)
_LEAST_START_MOVE = 0.5  # from the best pull, for one of those to be worth trying
_LEAST_FORESEEN_MOVE = 0.2  # the same for a foreseen minimum,
_MOST_FORESEEN_Q = 1.2  # and its −2 ln λ over the best
_LEAST_GAIN = 1e-3  # relative, for a minimum to count as lower


class Fit(NamedTuple):
    """The likelihood at one set of pulls."""

    q: float  # −2 ln λ
    pulls: np.ndarray
    expansion: Expansion


def _solve(jacobian: np.ndarray, diagonal: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Return (J Jᵀ + D)⁻¹ v. With more parameters than bins, Woodbury's identity makes it a system in the bins."""
    parameters, bins = jacobian.shape
    if np.abs(jacobian).max() > _STEEPEST:
        # Beside J Jᵀ, D would be lost in the rounding. A least-squares problem has the same solution without squaring.
        roots = np.sqrt(diagonal)
        matrix = np.vstack([jacobian.T, np.diag(roots)])
        targets = np.concatenate([np.zeros(bins), vector / roots])
        return np.linalg.lstsq(matrix, targets)[0]
    if parameters <= bins:
        return np.linalg.solve(jacobian @ jacobian.T + np.diag(diagonal), vector)
    scaled = jacobian / diagonal[:, None]
    in_bins = np.linalg.solve(np.eye(bins) + jacobian.T @ scaled, scaled.T @ vector)
    return np.asarray(vector / diagonal - scaled @ in_bins)


def fit(likelihood: Likelihood, strength: float, data: np.ndarray, start: np.ndarray) -> Fit:
    """Return the nearest minimum, by Gauss and Newton's method with the curvature of each shape's bend added.

    The libraries' least-squares solvers take the cube of the number of parameters, which may be hundreds.
    """

    def at(pulls: np.ndarray) -> Fit:
        expansion = likelihood.expansion(pulls, strength, data)
        return Fit(float(expansion.residuals @ expansion.residuals + pulls @ pulls), pulls, expansion)

    best = at(start)
    if not len(start) or not np.isfinite(best.q):
        return best
    for _ in range(_MOST_ITERATIONS):
        residuals, jacobian, by_bend, _ = best.expansion
        curvature = np.ones(len(start))
        _, _, bend_curvature = bend(best.pulls[likelihood.rates :])
        curvature[likelihood.rates :] += (by_bend @ residuals) * bend_curvature
        gradient = jacobian @ residuals + best.pulls
        step = -_solve(jacobian, np.maximum(curvature, _LEAST_CURVATURE), gradient)
        if not -gradient @ step > _PRECISION * best.q + 1e-18:
            break
        longest = min(1.0, 1 / np.abs(step).max())
        trials = (at(best.pulls + longest * 0.5**halvings * step) for halvings in range(_MOST_HALVINGS))
        better = next((trial for trial in trials if trial.q < best.q), None)
        if better is None:
            break
        best = better
    return best


def _foreseen_starts(likelihood: Likelihood, best: Fit) -> list[tuple[int, float]]:
    """Return the few parameters and pulls at which another minimum seems likeliest to be lower.

    Each shape is moved along its whole range, while the others follow as they would if they were linear.
    """
    residuals, jacobian, by_bend, _ = best.expansion
    pulls = best.pulls[likelihood.rates :]
    linear = jacobian[likelihood.rates :]
    bends, slopes, _ = bend(pulls)
    # For each shape, the residuals with the other pulls undone are the sum of these three, times 1, its pull and its
    # bend. Profiling the others leaves a quadratic form in them.
    odd = linear - slopes[:, None] * by_bend
    rest = residuals - best.pulls @ jacobian + (linear - odd) * pulls[:, None] - by_bend * bends[:, None]
    vectors = np.stack([rest, odd, by_bend, linear], axis=1)
    metric = np.linalg.inv(np.eye(len(residuals)) + jacobian.T @ jacobian)
    products = vectors @ metric @ vectors.transpose(0, 2, 1)
    with_itself = products[:, :3, 3]
    form = products[:, :3, :3] + with_itself[:, :, None] * with_itself[:, None] / (1 - products[:, 3:, 3:])
    basis = np.stack([np.ones(len(_FORESEEN_PULLS)), _FORESEEN_PULLS, bend(_FORESEEN_PULLS)[0]])
    q = np.einsum("ik,pij,jk->pk", basis, form, basis) + _FORESEEN_PULLS**2
    is_minimum = (q[:, 1:-1] < q[:, :-2]) & (q[:, 1:-1] < q[:, 2:])
    is_minimum &= np.abs(_FORESEEN_PULLS[1:-1] - pulls[:, None]) > _LEAST_FORESEEN_MOVE
    is_minimum &= q[:, 1:-1] < _MOST_FORESEEN_Q * best.q
    shapes, places = np.nonzero(is_minimum)
    lowest = np.argsort(q[shapes, places + 1])[:_TRIED_STARTS]
    return [(likelihood.rates + int(shapes[index]), float(_FORESEEN_PULLS[places[index] + 1])) for index in lowest]


class Profile:
    """The profile likelihood ratio on data that equal an expectation, whose best fit is therefore known.

    A variation whose two sides move a bin the same way gives the likelihood a minimum on each side. So `searched`
    also starts from the other sides, and the minima that it finds serve as starts from then on.
    """

    def __init__(self, likelihood: Likelihood, data: np.ndarray) -> None:
        self._likelihood = likelihood
        self._data = data
        self._minima = [np.zeros(len(likelihood.parameters))]
        self._bent = likelihood.rates + np.flatnonzero(likelihood.even.any(axis=(1, 2)))

    def best_fit(self, strength: float) -> Fit:
        """Return the lowest of the minima that are known, each followed to this strength."""
        fits = [fit(self._likelihood, strength, self._data, start) for start in self._minima]
        fits.sort(key=lambda minimum: minimum.q)
        self._minima = []
        for minimum in fits:
            if not any(np.allclose(minimum.pulls, known, atol=_SAME_PULL) for known in self._minima):
                self._minima.append(minimum.pulls)
        return fits[0]

    def q(self, strength: float) -> float:
        """Return −2 ln λ at the lowest of the minima that are known, without searching for more."""
        return self.best_fit(strength).q

    def _other_starts(self, best: Fit) -> list[tuple[int, float]]:
        """Return the parameters to move, each with a pull from which a fit might reach a lower minimum."""
        if len(self._bent) > _FEW_SHAPES:
            return _foreseen_starts(self._likelihood, best) if np.isfinite(best.q) else []
        starts = []
        for index in self._bent:
            for pull in _START_PULLS:
                if abs(pull - best.pulls[index]) > _LEAST_START_MOVE:
                    starts.append((int(index), pull))
        return starts

    def searched(self, strength: float) -> float:
        """Return −2 ln λ at the lowest minimum that can be found."""
        best = self.best_fit(strength)
        for _ in range(_MOST_ROUNDS):
            before = best
            for index, pull in self._other_starts(before):
                start = best.pulls.copy()
                start[index] = pull
                trial = fit(self._likelihood, strength, self._data, start)
                if trial.q < best.q * (1 - _LEAST_GAIN):
                    best = trial
                    self._minima = [best.pulls, *self._minima][:_KEPT_MINIMA]
            if best is before:
                break
        return best.q


def constraints(likelihood: Likelihood) -> dict[str, float]:
    """Return each parameter's error after a fit to the expected background, with μ free. Before the fit it is 1."""
    expansion = likelihood.expansion(np.zeros(len(likelihood.parameters)), 0.0, likelihood.expected(0.0))
    signal = expansion.by_strength / np.linalg.norm(expansion.by_strength)
    jacobian = expansion.jacobian - np.outer(expansion.jacobian @ signal, signal)
    directions, sizes, _ = np.linalg.svd(jacobian, full_matrices=False)
    variances = 1 - directions**2 @ (sizes**2 / (1 + sizes**2))
    return dict(zip(likelihood.parameters, np.sqrt(np.maximum(variances, 0)).tolist(), strict=True))
