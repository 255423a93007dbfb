"""Where is the model wrong? If the score is a true likelihood ratio, then in any slice the background equals the
signal weighted by exp(−score), up to one constant. This prints the one over the other, in fifths of the signal.

    python scripts/slices.py analysis.yaml [LEAST_SCORE]

The results need `output.kinematics: true`.
"""

import sys

import numpy as np
from results import Sample, kinematics, read_samples

_SLICES = 5
_VARIABLES = ("score", "m_bb", "dr_bb", "m_ll", "dr_ll", "mt_ll_met", "met", "pt_bb", "recoil")


def ratios(signal: Sample, background: Sample, name: str, least: float) -> list[tuple[float, float, float]]:
    """For each slice: the signal's median in it, the background seen over that expected, and the error."""
    signal, background = (one.where(one.columns["score"] > least) for one in (signal, background))
    expected = signal.weight * np.exp(-signal.columns["score"])
    ours, theirs = (signal.columns[name], background.columns[name])
    expected *= background.weight.sum() / expected.sum()
    quantiles = np.quantile(ours, np.linspace(0, 1, 2 * _SLICES + 1))

    def sums(values: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        slices = np.digitize(values, quantiles[2:-1:2])
        total = np.bincount(slices, weight, _SLICES)
        return total, np.sqrt(np.bincount(slices, weight**2, _SLICES)) / total

    seen, seen_error = sums(theirs, background.weight)
    due, due_error = sums(ours, expected)
    return list(zip(quantiles[1::2], seen / due, seen / due * np.hypot(seen_error, due_error), strict=True))


def main() -> None:
    samples = [one.with_columns(kinematics(one.columns)) for one in read_samples(sys.argv[1])]
    signal, background = (Sample.joined([one for one in samples if one.is_signal == kind]) for kind in (True, False))
    for name in _VARIABLES:
        found = ratios(signal, background, name, float(sys.argv[2]) if len(sys.argv) > 2 else 2.8)
        print(f"{name:10}", *(f"{middle:7.3g}: {ratio:.2f} ± {error:.2f}" for middle, ratio, error in found))


if __name__ == "__main__":
    main()
