"""The results of an integration, and the errors of the followers' results."""

from dataclasses import dataclass

import numpy as np

from .followers import Followers

# The cosets cancel much of their scatter. This is measured against long runs: scripts/benchmark.py shows it.
_SCATTER_TO_ERROR = 0.6
_MOST_CHANGE = 60.0  # e-folds. The kernel's exp is clamped, so factors beyond 80 all look alike
_MOST_MOVEMENT = 0.8  # a peak that moves further, by 1.3 widths, can gain a fifth in a tail that has no points
_LOG_OF_ZERO = -765.0  # well below the least float
_EVEN_ENOUGH = 0.2  # the error of a change that one point dominates is about 0.55


@dataclass(frozen=True)
class Integrals:
    """The results for each event, and after them those for each follower.

    `ratio` holds the companions over `value`. It and its variance are shaped (results, events).
    """

    value: np.ndarray
    relative_error: np.ndarray
    points: np.ndarray
    effective_points: np.ndarray  # a follower has those of its event
    ratio: np.ndarray
    ratio_variance: np.ndarray
    change_error: np.ndarray  # for each follower alone: the relative error that following may add, at worst
    means: np.ndarray  # (means, events), as an observer asked for them

    @classmethod
    def of(cls, results: np.ndarray, ratios: np.ndarray, means: np.ndarray | None = None) -> "Integrals":
        """Return the integrals in the kernel's `results`, `ratios` and `means`, with no followers yet."""
        value = np.exp(np.ascontiguousarray(results["log_value"]))
        ratio, ratio_variance = np.ascontiguousarray(ratios.transpose(1, 2, 0))
        return cls(
            value=value,
            relative_error=results["relative_error"],
            points=results["points"],
            effective_points=results["effective_points"],
            ratio=ratio,
            ratio_variance=ratio_variance,
            change_error=np.empty(0),
            means=np.empty((0, len(value))) if means is None else means,
        )

    def with_followers(self, log_value: np.ndarray, followers: Followers, leaders: np.ndarray) -> "Integrals":
        """Return these sums with those of the followers after them. `log_value` is that of each event."""
        change = followers.ratios
        log_leader = log_value[leaders]
        leader_error = self.relative_error[leaders]
        with np.errstate(all="ignore"):
            log_change = np.log(change)
            error = _error_of_following(followers, leader_error)
            unseen = _bound_on_the_unseen(followers)
            is_zero = _is_surely_zero(followers, log_leader, log_change, error + leader_error)
            error[is_zero] = 0.0
            unseen[is_zero] = 0.0
            value = np.exp(log_leader + log_change)
            ratio = np.nan_to_num(followers.companions.T / change)
            growth = np.nan_to_num(ratio / self.ratio[:, leaders], posinf=1, neginf=1)
            variance = self.ratio_variance[:, leaders] * growth**2
            means = followers.means.sums / change
        relative_error = np.sqrt(leader_error**2 + error**2)
        return Integrals(
            value=np.concatenate([self.value, value]),
            relative_error=np.concatenate([self.relative_error, relative_error]),
            points=np.concatenate([self.points, np.zeros(len(leaders), np.int64)]),
            effective_points=np.concatenate([self.effective_points, self.effective_points[leaders]]),
            ratio=np.hstack([self.ratio, ratio]),
            ratio_variance=np.hstack([self.ratio_variance, variance]),
            change_error=error + unseen,
            means=np.hstack([self.means, means]),
        )


def _is_surely_zero(
    followers: Followers, log_leader: np.ndarray, log_change: np.ndarray, error: np.ndarray
) -> np.ndarray:
    """Say which followers stay too small for a float even with twice their gain, and so need no precision.

    A large `error` means that the factor is very uneven. The peak has then moved away from these points, and it may
    be of any height.
    """
    is_too_small = log_leader + 2 * np.maximum(log_change, 0) < _LOG_OF_ZERO
    is_rest_too_small = log_leader + followers.log_left_out < _LOG_OF_ZERO
    is_believed = np.isneginf(log_leader) | (error < _EVEN_ENOUGH)
    return np.asarray(is_too_small & is_rest_too_small & is_believed)


def _error_of_following(followers: Followers, leader_error: np.ndarray) -> np.ndarray:
    """Return the relative error that each follower has beyond its event's. It is infinite where nothing is known.

    One part is the scatter of the factor. The other arises where the factor raises a term that was left imprecise.
    """
    change = followers.ratios
    squared_residuals = np.einsum("ij,ij->i", followers.residuals, followers.residuals)
    scatter = _SCATTER_TO_ERROR**2 * squared_residuals / change**2
    inherited = np.maximum(followers.term_variances / change**2 - leader_error**2, 0)
    is_known = (np.abs(np.log(change)) < _MOST_CHANGE) & (scatter >= 0)
    return np.where(is_known, np.sqrt(scatter + inherited), np.inf)


def _bound_on_the_unseen(followers: Followers) -> np.ndarray:
    """Return how much of each follower's integral may lie where its event's points do not show it."""
    left_out = np.exp(followers.log_left_out - np.log(followers.ratios))
    return np.where(followers.movements < _MOST_MOVEMENT * followers.ratios, left_out, np.inf)
