"""Divides a background into slices, by how like HH its hard process is.

The likeness rises with the p_T of the lepton pair and of the W pair, and falls with ΔR_ℓℓ, m_T and m_bb. It cannot see
the shower, which takes the W pair of the top events that score like HH from a median p_T of 130 GeV to 210 GeV.

These are the effective background events for the same CPU, over those of `--enrich`, at three signal efficiencies of
`delphes-cms`. The ranges hold 68%. docs/simulation.md has the gain of the mixture.

             35%                 50%                70%                ms an event: --enrich, --slices
    ttbar    2.3 (1.8 to 3.3)    0.8 (0.6 to 1.2)   1.1 (0.9 to 1.4)   6.5, 20
    tw       1.2 (1.0 to 1.4)    0.6 (0.5 to 0.9)   0.6 (0.5 to 0.8)   6.1, 16
    llbb     9.4 (8.8 to 10.1)   3.3 (2.4 to 6.1)   1.8 (1.5 to 2.3)   14, 28

The gains combine those times, measured on a Zen 5 without MadGraph's 20 to 30 s of start-up for each slice, with the
slices of the events that pass in the samples of docs/separation.md. The slices were chosen on the even entries and
judged on the odd ones without a τ. At 35% those are 27 tt̄, 18 tW and 200 ℓℓbb events, and none is in a lowest slice.
Such an event weighs much, so the gains may be too high.

Slices agree with an inclusive sample. The spectra are those of m_ℓℓ, ΔR_ℓℓ and four p_T in the hard process.

             Events: slices, inclusive   MadGraph's pb: slices, inclusive   χ² of the spectra, for 7 degrees
    ttbar    12,000, 40,000              22.65 ± 0.18, 22.65 ± 0.03         3.3 to 6.7
    tw       4,000, 40,000               2.557 ± 0.022, 2.568 ± 0.004       6.5 to 10.3
    llbb     2,500, 5,000                0.851 ± 0.008, 0.856 ± 0.004       2.1 to 8.1

After the detector, these are the rates of tt̄ in fb, for 12 < m_ℓℓ < 76 GeV:

    log_ratio_all                        Any          Above −2   Above 0    Above 2.63
    12,000 events in slices              1020 ± 90    390 ± 35   181 ± 24   20 ± 5
    4,000 showered events of --enrich    1180 ± 110   364 ± 56   133 ± 33   17 ± 8
"""

import itertools
import math
from dataclasses import asdict, dataclass

from . import lhe_file, programs

_ROUNDING = 1e-3  # of a likeness, by the digits of an LHE file and by MadGraph's limit on the cosine of Δφ


@dataclass(frozen=True)
class Likeness:
    """The coefficients of a number that grows with the chance that an event scores like HH.

    They are from a logistic regression of the events that do so against all the events of the process.
    """

    pt_ww: float
    pt_ll: float
    dr_ll: float
    mt: float
    m_bb: float

    def of(self, event: lhe_file.Event) -> float:
        """Return the likeness of an event. cards/slice.f has the same formula for MadGraph."""
        leptons = lhe_file.momenta(event, lhe_file.LEPTONS)
        pair = lhe_file.total(leptons)
        neutrinos = lhe_file.total(lhe_file.momenta(event, lhe_file.NEUTRINOS))
        quarks = lhe_file.total(lhe_file.momenta(event, lhe_file.B_QUARKS))
        pt_ww = lhe_file.total([pair, neutrinos]).pt
        mt_squared = (math.hypot(pair.pt, pair.mass) + neutrinos.pt) ** 2 - pt_ww**2
        return (
            self.pt_ww * math.log1p(pt_ww / 30)
            + self.pt_ll * math.log1p(pair.pt / 30)
            - self.dr_ll * leptons[0].distance(leptons[1])
            - self.mt * mt_squared / 100**2
            - self.m_bb * quarks.mass / 100
        )


@dataclass(frozen=True)
class Slice:
    """The events whose likeness is at least `low` and below `high`."""

    likeness: Likeness
    low: float
    high: float
    share: float  # of the events that are asked for

    def cuts(self) -> str:
        """Return the Fortran function with which MadGraph keeps these events."""
        conditions = []
        if self.low > -math.inf:
            conditions.append(f"likeness.ge.({self.low}d0)")
        if self.high < math.inf:
            conditions.append(f"likeness.lt.({self.high}d0)")
        return programs.filled("slice.f", condition=" .and. ".join(conditions), **asdict(self.likeness))

    def holds(self, event: lhe_file.Event) -> bool:
        """Say whether the event is in this slice, as far as its digits tell."""
        return self.low - _ROUNDING <= self.likeness.of(event) < self.high + _ROUNDING


def _divided(likeness: Likeness, edges: list[float], shares: list[float]) -> tuple[Slice, ...]:
    """Return the slices between these edges. The outer ones are open, so every event is in exactly one."""
    bounds = itertools.pairwise([-math.inf, *edges, math.inf])
    return tuple(Slice(likeness, low, high, share) for (low, high), share in zip(bounds, shares, strict=True))


# A slice's share is about √(its cross section × that of its events which score like HH / the CPU for one event),
# which gives the least variance for the CPU. The lowest slices get more than that, for the bins of lower scores.
SLICES = {
    "ttbar": _divided(
        Likeness(pt_ww=1.8, pt_ll=2.9, dr_ll=1.4, mt=1.1, m_bb=1.2),
        edges=[-1, 1.5, 3, 4],
        shares=[0.13, 0.19, 0.2, 0.22, 0.26],
    ),
    "tw": _divided(
        Likeness(pt_ww=3.0, pt_ll=0.5, dr_ll=1.2, mt=0.4, m_bb=0),
        edges=[1, 3],
        shares=[0.16, 0.5, 0.34],
    ),
    "llbb": _divided(
        Likeness(pt_ww=0, pt_ll=6.6, dr_ll=2.4, mt=0, m_bb=0),
        edges=[6, 9],
        shares=[0.24, 0.28, 0.48],
    ),
}
