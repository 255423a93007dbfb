"""Minimising the likelihood over its nuisance parameters, in a time that grows only as their number."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth

from .likelihood import Expansion, Likelihood, bend

# These govern a fit to the nearest minimum.
_MOST_ITERATIONS = 300
_PRECISION = 1e-7  # of −2 ln λ, relative
_ABSOLUTE_PRECISION = 1e-18  # for where −2 ln λ is 0
_LEAST_CURVATURE = 0.2  # of a parameter by itself, where its constraint alone gives 1
_STEEPEST = 1e5  # the slope of a residual, up to which its square can be added to 1
_DAMPING = 1e-10  # relative; it keeps a step finite where the data cannot tell two free rates apart
_MOST_HALVINGS = 25  # of a step that does not lower −2 ln λ

# These govern the search for a lower minimum.
_MOST_ROUNDS = 12
_KEPT_MINIMA = 3
_SAME_PULL = 0.05  # two minima whose pulls all agree this well are the same
_LEAST_GAIN = 1e-3  # relative, for a minimum to count as lower
_CLEAR_GAIN = 0.02  # absolute; this is enough where data leave −2 ln λ large at its minimum
_FREE_WIDTH = 30.0  # of the constraint that stands for none, where other minima are foreseen
_FEW_SHAPES = 6  # with up to this many, each is started from each of `_START_PULLS`
_START_PULLS = (-2.0, -1.0, 0.0, 1.0, 2.0)
_LEAST_START_MOVE = 0.5  # from the best pull, for a start to be worth trying
_TRIED_STARTS = 3  # with more shapes, a round tries only this many foreseen minima
_FORESEEN_PULLS = np.linspace(-3, 3, 121)
_LEAST_FORESEEN_MOVE = 0.2  # from the best pull, for a foreseen minimum to be worth trying
_MOST_FORESEEN_Q = 1.2  # its −2 ln λ over the best


class Fit(NamedTuple):
    """The likelihood at one set of pulls."""

    q: float  # −2 ln λ
    pulls: np.ndarray
    expansion: Expansion


def _solve(jacobian: np.ndarray, diagonal: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Return (J Jᵀ + D)⁻¹ v, for the Jacobian J, the diagonal matrix D and the vector v."""
    parameters, bins = jacobian.shape
    if not diagonal.all():
        # A free rate has no constraint, and the other two ways divide by that.
        matrix = jacobian @ jacobian.T + np.diag(diagonal)
        return np.linalg.solve(matrix + _DAMPING * np.diag(matrix.diagonal() + 1), vector)
    if np.abs(jacobian).max() > _STEEPEST:
        # Beside J Jᵀ, D would be lost in the rounding. A least-squares problem has the same solution without squaring.
        roots = np.sqrt(diagonal)
        matrix = np.vstack([jacobian.T, np.diag(roots)])
        targets = np.concatenate([np.zeros(bins), vector / roots])
        return np.linalg.lstsq(matrix, targets)[0]
    if parameters <= bins:
        return np.linalg.solve(jacobian @ jacobian.T + np.diag(diagonal), vector)
    # With more parameters than bins, Woodbury's identity makes it a system in the bins.
    scaled = jacobian / diagonal[:, None]
    in_bins = np.linalg.solve(np.eye(bins) + jacobian.T @ scaled, scaled.T @ vector)
    return np.asarray(vector / diagonal - scaled @ in_bins)


def _evaluate(likelihood: Likelihood, strength: float, data: np.ndarray, pulls: np.ndarray) -> Fit:
    """Return the likelihood at these pulls, without moving them."""
    expansion = likelihood.expansion(pulls, strength, data)
    offsets = likelihood.offsets(pulls)
    q = expansion.residuals @ expansion.residuals + offsets @ offsets
    return Fit(float(q), pulls, expansion)


def _newton_step(likelihood: Likelihood, current: Fit) -> tuple[np.ndarray, float]:
    """Return the change of the pulls that leads to the minimum of a parabola, and how far −2 ln λ would fall there."""
    residuals, jacobian, by_bend, _ = current.expansion
    _, _, bend_curvature = bend(current.pulls[likelihood.rates :])
    curvature = np.ones(len(current.pulls))
    curvature[likelihood.rates :] += (by_bend @ residuals) * bend_curvature
    curvature = likelihood.is_constrained * np.maximum(curvature, _LEAST_CURVATURE)
    gradient = jacobian @ residuals + likelihood.offsets(current.pulls)
    step = -_solve(jacobian, curvature, gradient)
    # A free rate that is at 0 and would go below stays there, while the other parameters move.
    is_at_bound = current.pulls <= likelihood.least_pulls
    is_held = is_at_bound & (gradient > 0)
    for _ in range(2 * is_at_bound.sum()):
        step = -_solve(jacobian * ~is_held[:, None], curvature, gradient * ~is_held)
        is_held |= is_at_bound & (step < 0)
    return step, -gradient @ step


def _downhill(likelihood: Likelihood, strength: float, data: np.ndarray, current: Fit, step: np.ndarray) -> Fit | None:
    """Return the likelihood after this step, halved until it lowers −2 ln λ. Return None if it never does."""
    longest_share = 1 / np.abs(step[likelihood.is_constrained]).max(initial=1.0)  # no pull moves by more than 1
    for halvings in range(_MOST_HALVINGS):
        pulls = np.maximum(current.pulls + longest_share * 0.5**halvings * step, likelihood.least_pulls)
        trial = _evaluate(likelihood, strength, data, pulls)
        if trial.q < current.q:
            return trial
    return None


def fit(likelihood: Likelihood, strength: float, data: np.ndarray, start: np.ndarray) -> Fit:
    """Return the nearest minimum, by Gauss and Newton's method with the curvature of each shape's bend added.

    The libraries' least-squares solvers take the cube of the number of parameters, which may be hundreds.
    """
    best = _evaluate(likelihood, strength, data, start)
    if not len(start) or not np.isfinite(best.q):
        return best
    for _ in range(_MOST_ITERATIONS):
        step, expected_fall = _newton_step(likelihood, best)
        if not expected_fall > _PRECISION * best.q + _ABSOLUTE_PRECISION:
            break
        better = _downhill(likelihood, strength, data, best, step)
        if better is None:
            break
        best = better
    return best


def _foreseen_q(likelihood: Likelihood, best: Fit) -> np.ndarray:
    """Return an estimate of −2 ln λ for each shape at each of `_FORESEEN_PULLS`.

    Each shape is moved along its whole range, while the remaining parameters follow as they would if they were
    linear. With those at 0 and the shape's pull at θ, the residuals are

        r = constant + θ · by_pull + bend(θ) · by_bend

    Profiling them gives −2 ln λ = rᵀ (1 + Jᵀ J)⁻¹ r + θ², where J is the Jacobian without the shape's row.
    That is θ² plus a quadratic form in (1, θ, bend(θ)).
    """
    residuals, jacobian, by_bend, _ = best.expansion
    shape_pulls = best.pulls[likelihood.rates :]
    shape_rows = jacobian[likelihood.rates :]
    bends, slopes, _ = bend(shape_pulls)
    by_pull = shape_rows - slopes[:, None] * by_bend
    # Undo every pull as if it were linear, and then correct that for the shape's bend.
    offsets = likelihood.offsets(best.pulls)
    at_centres = residuals - offsets @ jacobian
    shape_terms = by_pull * shape_pulls[:, None] + by_bend * bends[:, None]
    constant = at_centres + shape_rows * offsets[likelihood.rates :, None] - shape_terms
    jacobian = jacobian * np.where(likelihood.is_constrained, 1.0, _FREE_WIDTH)[:, None]

    # One inverse serves all shapes: Sherman and Morrison's formula then takes each shape's row out of it.
    metric = np.linalg.inv(np.eye(len(residuals)) + jacobian.T @ jacobian)
    vectors = np.stack([constant, by_pull, by_bend, shape_rows], axis=1)
    products = vectors @ metric @ vectors.transpose(0, 2, 1)
    form_with_row = products[:, :3, :3]
    parts_by_row = products[:, :3, 3]
    row_by_row = products[:, 3:, 3:]
    form = form_with_row + parts_by_row[:, :, None] * parts_by_row[:, None] / (1 - row_by_row)

    foreseen_bends, _, _ = bend(_FORESEEN_PULLS)
    basis = np.stack([np.ones(len(_FORESEEN_PULLS)), _FORESEEN_PULLS, foreseen_bends])
    penalties = (_FORESEEN_PULLS - likelihood.centres[likelihood.rates :, None]) ** 2
    return np.asarray(np.einsum("ik,pij,jk->pk", basis, form, basis) + penalties)


def _foreseen_starts(likelihood: Likelihood, best: Fit) -> list[tuple[int, float]]:
    """Return the few parameters and pulls at which another minimum seems likeliest to be lower."""
    q = _foreseen_q(likelihood, best)
    inner_q = q[:, 1:-1]
    inner_pulls = _FORESEEN_PULLS[1:-1]
    is_minimum = (inner_q < q[:, :-2]) & (inner_q < q[:, 2:])
    is_elsewhere = np.abs(inner_pulls - best.pulls[likelihood.rates :, None]) > _LEAST_FORESEEN_MOVE
    is_low = inner_q < _MOST_FORESEEN_Q * best.q
    shapes, places = np.nonzero(is_minimum & is_elsewhere & is_low)
    starts = []
    for candidate in np.argsort(inner_q[shapes, places])[:_TRIED_STARTS]:
        parameter = likelihood.rates + int(shapes[candidate])
        pull = float(inner_pulls[places[candidate]])
        starts.append((parameter, pull))
    return starts


class Profile:
    """−2 ln λ against a model that fits the data exactly, as a function of the strength.

    A variation whose two sides move a bin the same way gives the likelihood a minimum on each side. So `searched`
    also starts from the opposite sides, and the minima that it finds serve as starts from then on.
    """

    def __init__(self, likelihood: Likelihood, data: np.ndarray, start: np.ndarray | None = None) -> None:
        self._likelihood = likelihood
        self._data = data
        self._minima = [likelihood.centres if start is None else start]
        # The search moves only the shapes that have an even part.
        self._bent_parameters = likelihood.rates + np.flatnonzero(likelihood.even.any(axis=(1, 2)))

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
        if len(self._bent_parameters) > _FEW_SHAPES:
            return _foreseen_starts(self._likelihood, best) if np.isfinite(best.q) else []
        starts = []
        for parameter in self._bent_parameters:
            for pull in _START_PULLS:
                if abs(pull - best.pulls[parameter]) > _LEAST_START_MOVE:
                    starts.append((int(parameter), pull))
        return starts

    def searched(self, strength: float) -> float:
        """Return −2 ln λ at the lowest minimum that can be found."""
        best = self.best_fit(strength)
        for _ in range(_MOST_ROUNDS):
            before = best
            for parameter, pull in self._other_starts(before):
                start = best.pulls.copy()
                start[parameter] = pull
                trial = fit(self._likelihood, strength, self._data, start)
                if trial.q < best.q - min(_LEAST_GAIN * best.q, _CLEAR_GAIN):
                    best = trial
                    self._minima = [best.pulls, *self._minima][:_KEPT_MINIMA]
            if best is before:
                break
        return best.q


def constraints(likelihood: Likelihood) -> dict[str, float]:
    """Return each parameter's error after a fit to the expected background, with μ free. Before the fit it is 1."""
    zero_pulls = np.zeros(len(likelihood.parameters))
    expansion = likelihood.expansion(zero_pulls, 0.0, likelihood.expected(0.0))
    # μ and the free rates absorb whatever part of a parameter's effect looks like their own.
    free_rows = np.vstack([expansion.by_strength, expansion.jacobian[~likelihood.is_constrained]])
    free_directions = orth(free_rows.T / np.maximum(np.linalg.norm(free_rows, axis=1), np.finfo(float).tiny))
    jacobian = expansion.jacobian[likelihood.is_constrained]
    jacobian = jacobian - jacobian @ free_directions @ free_directions.T
    # The variances are the diagonal of (1 + J Jᵀ)⁻¹.
    directions, singular_values, _ = np.linalg.svd(jacobian, full_matrices=False)
    variances = 1 - directions**2 @ (singular_values**2 / (1 + singular_values**2))
    errors = np.sqrt(np.maximum(variances, 0))
    names = itertools.compress(likelihood.parameters, likelihood.is_constrained)
    return dict(zip(names, errors.tolist(), strict=True))
