"""Cheap checks that a file is what the configuration takes it for. Each warning names its cure."""

import logging
from dataclasses import dataclass

import numpy as np

from ..config.schema import Config
from ..events import truth
from ..events.calibration import applies_to, calibrated
from ..events.hard_process import ELECTRON, HIGGS, MUON, TAU, TOP, B, W, Z
from ..events.kinematics import distance
from ..events.record import PT, Entries, Objects, Table
from ..events.selection import passes_jet_cuts
from ..io.readers.detector import DetectorSource, FalseMothers
from ..io.readers.source import Chunk, Source

_MIN_JETS = 10
CHECKED_ENTRIES = 800
# With one calibration the median is 0.05 higher for tt̄'s soft jets than for HH's. A right one gives HH 0.95 to 1.01,
# by the mixture that it was fitted to, and on a stock card HH gets 1.07 or more.
_EXPECTED_FOR_HH, _EXPECTED_FOR_TOPS, _RESPONSE_MARGIN = 0.98, 1.03, 0.065


def warn(warnings: list[str]) -> None:
    for warning in warnings:
        logging.getLogger("bbwwmem").warning("%s", warning)


@dataclass(frozen=True)
class Response:
    """Of tagged jets, after the configured calibration, over the b quarks that they match."""

    median: float
    error: float
    jets: int
    expected: float


def _jet_response(source: Source, config: Config, entries: int) -> Response | None:
    both = source.with_truth(entries)
    if both is None or both.jets is None or both.truth is None:
        return None
    with np.errstate(all="ignore"):
        jets = both.jets.take(both.jets["is_tagged"] & passes_jet_cuts(both.jets.momentum, config.selection.jets))
        quarks = truth.b_quarks(both.truth, both.size)[jets.owner]
        momentum = jets.momentum
        if applies_to(config.calibration, source.format):
            momentum = calibrated(momentum, config.calibration)
        is_matched = distance(momentum[:, None], quarks) < truth.MATCH_RADIUS
        ratios = (momentum[:, None, PT] / quarks[..., PT])[is_matched]
    ratios = ratios[np.isfinite(ratios)]
    if len(ratios) < _MIN_JETS:
        return None
    is_signal = (both.truth["parent"] == HIGGS).any()
    expected = _EXPECTED_FOR_HH if is_signal else _EXPECTED_FOR_TOPS
    low, median, high = np.quantile(ratios, [0.16, 0.5, 0.84])
    return Response(float(median), float(1.25 * (high - low) / 2 / np.sqrt(len(ratios))), len(ratios), expected)


def _response_warnings(name: str, response: Response | None) -> list[str]:
    if response is None or abs(response.median - response.expected) < max(_RESPONSE_MARGIN, 3 * response.error):
        return []
    return [
        f"{name}: with this calibration its b jets have {response.median:.2f} times their quarks' pT, not 1, "
        "so m_bb and P are off; fit one with `bbwwmem calibrate FILES -o detector.yaml` "
        "(add --tuned in place of -c tuned) and pass it with -c"
    ]


def _beam_warnings(source: Source, config: Config) -> list[str]:
    beams, expected = source.beams(), config.collider.sqrt_s
    if beams is None or (beams.codes == (2212, 2212) and abs(beams.sqrt_s / expected - 1) < 0.005):
        return []
    cure = f"use --set collider.sqrt_s={beams.sqrt_s:.0f}"
    if beams.codes != (2212, 2212):
        cure = "only p p is modelled, so use other events"
    return [f"{source.name}: the beams are {beams}, but the configuration has p p at {expected / 1000:g} TeV; {cure}"]


def _skim_warnings(source: Source) -> list[str]:
    runs, entries = source.runs_sums(), source.known_entries()
    if runs is None:
        return []
    if not runs.is_finite:
        return [f"{source.name} has no finite Σw in its Runs tree; if it is a skim, give `limit` its sum_weights"]
    if runs.events is None:
        own = sum(float(np.nansum(chunk.columns["weight"], dtype=float)) for chunk in source.chunks())
        is_skim = abs(own - runs.sum_weights) > 1e-3 * abs(runs.sum_weights)
    else:
        is_skim = runs.events != entries
    if not is_skim:
        return []
    if runs.weight_branch != "genWeight":
        return [
            f"{source.name} seems to be a skim, so yields are normalised by the Σ genWeight = {runs.sum_weights:g} in "
            f"its Runs tree; if `{runs.weight_branch}` has another scale, give `limit` the sample's sum_weights"
        ]
    return [
        f"{source.name} is a skim: its Runs tree has Σw = {runs.sum_weights:g} for more events than it holds; "
        "normalise yields by sum_weights_before_skim, as `bbwwmem limit` does"
    ]


@dataclass(frozen=True)
class Findings:
    warnings: list[str]
    response: Response | None


def examine(source: Source, config: Config, entries: int | None = None) -> Findings:
    """From the file's header and its first entries."""
    response, warnings = None, source.warnings + _beam_warnings(source, config) + _skim_warnings(source)
    try:
        if config.selection.level == "detector":
            response = _jet_response(source, config, entries or CHECKED_ENTRIES)
    except FalseMothers as error:
        warnings.append(f"{str(error).partition(';')[0]}, so the jet calibration is not checked")
    warnings += _response_warnings(source.name, response)
    return Findings(warnings, response)


def unit_warnings(chunk: Chunk, config: Config) -> list[str]:
    content = chunk.content
    if isinstance(content, Table):
        pt = content.events.jets[..., PT].ravel()
    else:
        objects = content.truth if content.jets is None else content.jets
        pt = np.empty(0) if objects is None else objects.momentum[:, PT]
    pt = pt[:2000][np.isfinite(pt[:2000]) & (pt[:2000] > 0)]
    typical = float(np.median(pt)) if len(pt) else 50.0
    if typical > 5000 and config.input.units == "GeV":
        return [f"{chunk.source}: a typical pT is {typical:.0f}, which looks like MeV; if so, --set input.units=MeV"]
    if typical < 1 and config.input.units == "MeV":
        return [f"{chunk.source}: a typical pT is {typical * 1000:.0f}, which looks like GeV; --set input.units=GeV"]
    return []


def invalid_warnings(invalid: int, selected: int) -> list[str]:
    if 2 * invalid <= selected:
        return []
    return [f"{invalid} of {selected} events are invalid; check for MeV, degrees, empty columns and equal charges"]


class Watch:
    """Follows one file's chunks, and says why if none of its entries can pass."""

    def __init__(self, source: Source, config: Config) -> None:
        self._source, self._config = source, config
        self._first: Chunk | None = None
        self._has_tags = self._has_truth_event = False

    def see(self, chunk: Chunk) -> list[str]:
        content = chunk.content
        if isinstance(content, Entries):
            self._has_tags |= content.jets is not None and bool(content.jets["is_tagged"].any())
            if content.truth is not None and not self._has_truth_event:
                leptons, quarks = (one.count(len(chunk)) for one in self._leptons_and_quarks(content.truth))
                is_readable = (leptons == 2) & (quarks >= self._config.selection.jets.min_tags) & (quarks <= 2)
                self._has_truth_event = bool(is_readable.any())
        is_first, self._first = self._first is None, self._first or chunk
        return unit_warnings(chunk, self._config) if is_first else []

    @staticmethod
    def _leptons_and_quarks(particles: Objects) -> tuple[Objects, Objects]:
        return truth.of_kind(particles, ELECTRON, MUON), truth.of_kind(particles, B)

    def _truth_warning(self, particles: Objects, size: int) -> str:
        leptons, quarks = (np.bincount(one.count(size)).argmax() for one in self._leptons_and_quarks(particles))
        names = {HIGGS: "Higgs bosons", TOP: "tops", W: "W bosons", Z: "Z bosons"}
        cause = "check the process, and that its particle record has the mother indices"
        if undecayed := [name for code, name in names.items() if len(truth.of_kind(particles, code))]:
            cause = f"its {undecayed[0]} are not decayed; decay them first, for example with MadSpin or Pythia"
        elif len(truth.of_kind(particles, TAU)):
            cause = "τ leptons are not modelled, so use other events"
        return (
            f"{self._source.name}: no hard process has exactly two leptons (e or μ) and two b quarks, and most have "
            f"{leptons} and {quarks}: {cause}"
        )

    def conclusions(self) -> list[str]:
        content, source, found = self._first.content if self._first else None, self._source, []
        if not isinstance(content, Entries):
            return []
        if content.jets is not None and not self._has_tags:
            setting = "input.delphes.btag_bit" if source.format == "delphes" else f"input.{source.format}.btag"
            found.append(
                f"{source.name}: no jet at all is b-tagged; set {setting} to a tag that `bbwwmem inspect` lists"
            )
        is_truth_level = content.jets is None or self._config.selection.level == "truth"
        if content.truth is not None and is_truth_level and not self._has_truth_event:
            found.append(self._truth_warning(content.truth, content.size))
        return found


def calibration_note(source: Source, response: Response | None, config: Config) -> str | None:
    """For the summary, where the calibration is unchecked or unused."""
    calibration = config.calibration
    if config.selection.level == "truth" or not isinstance(source, DetectorSource) or not calibration.enabled:
        return None
    if not applies_to(calibration, source.format):
        return f"The jets of {source.name} are not calibrated: calibration.formats does not list {source.format}"
    if response is None:
        unchecked = f"{source.name} has too few truth-matched b jets to check the calibration"
        return f"{unchecked}, which assumes {calibration.made_for}"
    return None
