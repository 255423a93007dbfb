"""This module fits W_MET and R to the events that the model describes in full."""

from functools import partial
from typing import Any

import numpy as np

from ....events.record import PT
from ....fitting.likelihood import fit
from ....fitting.met import MetErrors
from ....fitting.recoil_spectrum import SPECTRUM_GUESSES, log_spectrum
from .matching import EXTRA
from .simulation import SingleLeptonSimulation


def described(simulation: SingleLeptonSimulation) -> SingleLeptonSimulation:
    """Return the selected events whose tagged jets are their b quarks', and whose other W gave quarks."""
    return simulation.where(simulation.is_selected & simulation.has_both_b_tags() & simulation.has_w_quarks())


def met_errors(events: SingleLeptonSimulation) -> MetErrors:
    """Return the errors of MET in events that are `described`."""
    jets = events.jets
    seen = jets.take(jets["role"] != EXTRA)
    mismeasured = seen.sum(np.stack([seen["true_x"], seen["true_y"]], axis=1) - seen.transverse, len(events))
    untagged = jets.take(~jets["is_tagged"])
    untagged_ht = np.bincount(untagged.owner, untagged.momentum[:, PT], len(events))
    return MetErrors(events.met - events.neutrinos, mismeasured, untagged_ht, events.weight)


def fit_spectrum(role: str, events: SingleLeptonSimulation) -> dict[str, Any]:
    """Return the section of `recoil_spectrum` for the signal or the background, given its `described` events."""
    extra = events.jets.take(events.jets["role"] == EXTRA)
    imbalance = events.system + extra.sum(extra.transverse, len(events))
    return fit(f"recoil_spectrum.{role}", partial(log_spectrum, imbalance), events.weight, SPECTRUM_GUESSES)
