"""Where is the model wrong? If the score is a true likelihood ratio, then in any slice the background equals the
signal weighted by exp(−score), up to one constant. This prints the one over the other, in fifths of the signal.

    python scripts/slices.py analysis.yaml [LEAST_SCORE]

The results need `output.kinematics: true`.
"""

import sys

import numpy as np
from results import Sample, kinematics, read_samples

_SLICES = 5
_DEFAULT_LEAST_SCORE = 2.8
_VARIABLES = ("score", "m_bb", "dr_bb", "m_ll", "dr_ll", "mt_ll_met", "met", "pt_bb", "recoil")


def ratios(signal: Sample, background: Sample, name: str, least: float) -> list[tuple[float, float, float]]:
    """Return, for each slice, the signal's median in it, the background seen over that expected, and the error."""
    signal = signal.where(signal.columns["score"] > least)
    background = background.where(background.columns["score"] > least)
    expected_weight = signal.weight * np.exp(-signal.columns["score"])
    expected_weight *= background.weight.sum() / expected_weight.sum()
    quantiles = np.quantile(signal.columns[name], np.linspace(0, 1, 2 * _SLICES + 1))
    inner_edges = quantiles[2:-1:2]
    medians = quantiles[1::2]

    def sums(values: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the sum of the weights in each slice, and its relative error."""
        slices = np.digitize(values, inner_edges)
        total = np.bincount(slices, weight, _SLICES)
        return total, np.sqrt(np.bincount(slices, weight**2, _SLICES)) / total

    seen, seen_error = sums(background.columns[name], background.weight)
    expected, expected_error = sums(signal.columns[name], expected_weight)
    ratio = seen / expected
    error = ratio * np.hypot(seen_error, expected_error)
    return list(zip(medians, ratio, error, strict=True))


def main() -> None:
    samples = [sample.with_columns(kinematics(sample.columns)) for sample in read_samples(sys.argv[1])]
    signal = Sample.joined([sample for sample in samples if sample.is_signal])
    background = Sample.joined([sample for sample in samples if not sample.is_signal])
    least_score = float(sys.argv[2]) if len(sys.argv) > 2 else _DEFAULT_LEAST_SCORE
    for name in _VARIABLES:
        slices = ratios(signal, background, name, least_score)
        cells = [f"{median:7.3g}: {ratio:.2f} ± {error:.2f}" for median, ratio, error in slices]
        print(f"{name:10}", *cells)


if __name__ == "__main__":
    main()
