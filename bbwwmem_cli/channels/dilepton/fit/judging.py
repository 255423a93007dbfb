"""This module says how well the fitted model describes simulation."""

from ....config.schema import Config
from ....fitting.closure import Closure, closure
from ....fitting.goodness import Verdict, held_out
from ....fitting.quantiles import median
from ....fitting.simulation import Simulation

_OPEN_ENDED_PT = 1e9  # a bin that reaches this far has no upper edge


def _closure_lines(closure: Closure, config: Config) -> list[str]:
    """Return the lines that show the jets' response before and after the calibration, and the fitted figures."""
    lines = ["Median of jet pT over quark pT", f"  {'measured pT':<14}{'jets':>7}{'before':>9}{'after':>9}"]
    for pt_bin in closure.bins:
        span = f"{pt_bin.low:g} to {pt_bin.high:g}" if pt_bin.high < _OPEN_ENDED_PT else f"over {pt_bin.low:g}"
        lines.append(f"  {span:<14}{pt_bin.jets:>7}{pt_bin.before:>9.3f}{pt_bin.after:>9.3f} ± {pt_bin.error:.3f}")
    if len(closure.weight):
        before = median(closure.masses_before, closure.weight)
        after = median(closure.masses_after, closure.weight)
        lines.append(f"Median m_bb of {len(closure.weight)} HH events: {before:.1f} GeV before, {after:.1f} after")
    jet = config.transfer.jet
    if jet.tails:
        tail_share = sum(tail.fraction for tail in jet.tails)
        lines.append(f"{tail_share:.0%} of jets are in the tails; k is the core's alone")
        lines.append(
            f"Tag efficiency {config.lost_b.tag_efficiency:.2f}; {config.lost_b.tagged.rate:.3f} other tags an event"
        )
    return [*lines, f"k = {jet.k:.2f}, σ_ρ = {config.transfer.recoil.sigma:.1f} GeV"]


def verdict(simulation: Simulation, config: Config, is_tuned: bool) -> Verdict:
    """Return the closure of the calibration, and how a fit to the even entries describes the odd."""
    decays = simulation.with_two_quarks()
    jet_closure = closure(decays, config)
    return Verdict(_closure_lines(jet_closure, config), jet_closure, held_out(decays, config, is_tuned))
