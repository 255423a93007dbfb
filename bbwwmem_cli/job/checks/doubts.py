"""Says why none of a file's entries can pass. Its first chunk raises a doubt, and any entry may settle it."""

import numpy as np

from ...channels.listing import channel
from ...config.registry import CHANNELS, way_to
from ...config.schema import Config
from ...events import truth
from ...events.hard_process import ELECTRON, HIGGS, MUON, TAU, TOP, B, W, Z
from ...events.record import Entries, Objects
from ...io.readers.preselection import CERTIFIED
from ...io.readers.source import Chunk

_NO_TAG = "no tag"
_NO_FINAL_STATE = "no final state"
_MOST = 0.5  # of a file's entries
_UNSTABLE = {HIGGS: "Higgs bosons", TOP: "tops", W: "W bosons", Z: "Z bosons"}


def _leptons_and_b_quarks(particles: Objects, entries: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the number of charged leptons and of b quarks in each entry's hard process."""
    return truth.of_kind(particles, ELECTRON, MUON).count(entries), truth.of_kind(particles, B).count(entries)


def _final_state_warning(name: str, particles: Objects, entries: int, config: Config) -> str:
    leptons, quarks = _leptons_and_b_quarks(particles, entries)
    cause = "check the process, and that its particle record has the mother indices"
    undecayed = [kind for code, kind in _UNSTABLE.items() if len(truth.of_kind(particles, code))]
    if undecayed:
        cause = f"its {undecayed[0]} are not decayed; decay them first, for example with MadSpin or Pythia"
    elif len(truth.of_kind(particles, TAU)):
        cause = "τ leptons are not modelled, so use other events"
    for other_name, other in CHANNELS.items():
        if other_name != config.channel and np.mean(leptons == other.leptons) > _MOST and not undecayed:
            cause = f"for events of the {other_name} channel, {way_to(other_name)}"
    return (
        f"{name}: no hard process has exactly {channel(config).final_state}, and most have "
        f"{np.bincount(leptons).argmax()} and {np.bincount(quarks).argmax()}: {cause}"
    )


def _preselection_warning(name: str, title: str) -> str:
    if title == CERTIFIED:
        return f"{name}: no entry is in a certified block; check that selection.certified covers this era"
    return f"{name}: no entry passes {title}; check that selection.require names the branches of this era"


def doubts_raised(chunk: Chunk, config: Config) -> dict[str, str]:
    """Return, for each kind of doubt, the warning to give if no entry of this chunk's file settles it."""
    content = chunk.content
    doubts = {f"cut {title}": _preselection_warning(chunk.source, title) for title in chunk.passes}
    if not isinstance(content, Entries):
        return doubts
    if content.jets is not None:
        setting = "input.delphes.btag_bit" if chunk.format == "delphes" else f"input.{chunk.format}.btag"
        doubts[_NO_TAG] = (
            f"{chunk.source}: no jet at all is b-tagged; set {setting} to a tag that `bbwwmem inspect` lists"
        )
    is_truth_level = content.jets is None or config.selection.level == "truth"
    if content.truth is not None and is_truth_level:
        doubts[_NO_FINAL_STATE] = _final_state_warning(chunk.source, content.truth, content.size, config)
    return doubts


def doubts_settled(chunk: Chunk, config: Config, already: set[str]) -> set[str]:
    """Return the kinds of doubt that some entry of this chunk settles. Those settled `already` may be left out."""
    content = chunk.content
    settled = {f"cut {title}" for title, passes in chunk.passes.items() if passes.any()}
    if not isinstance(content, Entries):
        return settled
    if content.jets is not None and content.jets["is_tagged"].any():
        settled.add(_NO_TAG)
    if content.truth is not None and _NO_FINAL_STATE not in already:
        leptons, quarks = _leptons_and_b_quarks(content.truth, content.size)
        if channel(config).is_readable_truth(leptons, quarks, config).any():
            settled.add(_NO_FINAL_STATE)
    return settled
