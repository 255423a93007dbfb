"""Cheap checks that a file is what the configuration takes it for. Each warning names its cure."""

import logging
from dataclasses import dataclass

import numpy as np

from ...channels.listing import channel
from ...config.loading import shipped_models
from ...config.schema import Config
from ...events import truth
from ...events.calibration import applies_to, calibrated
from ...events.hard_process import ELECTRON, HIGGS, HIGGSES, MUON, TAU, TOP, B, W, Z
from ...events.kinematics import distance
from ...events.objects import passes_jet_cuts
from ...events.record import PT, Entries, Objects, ReadyEvents
from ...io.readers.detectors.detector import DetectorSource, FalseMothers
from ...io.readers.source import Chunk, Source
from .thresholds import threshold_warnings

_MIN_JETS = 10
_FEW_OTHER_PAIRS = 0.02
CHECKED_ENTRIES = 800
# ΔR, and the fraction of leptons from which it is no chance
_SAME_OBJECT = 0.15
_OVERLAPPING = 0.1
# With one calibration the median is 0.05 higher for tt̄'s soft jets than for HH's. A right one gives HH 0.95 to 1.01,
# by the mixture that it was fitted to, and on a stock card HH gets 1.07 or more.
_EXPECTED_FOR_HH = 0.98
_EXPECTED_FOR_TOPS = 1.03
_RESPONSE_MARGIN = 0.065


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

    @property
    def is_right(self) -> bool:
        return abs(self.median - self.expected) < max(_RESPONSE_MARGIN, 3 * self.error)


def _jet_response(both: Entries | None, file_format: str, config: Config) -> Response | None:
    if both is None or both.jets is None or both.truth is None:
        return None
    with np.errstate(all="ignore"):
        jets = both.jets.take(both.jets["is_tagged"] & passes_jet_cuts(both.jets.momentum, config.selection.jets))
        # A record has other b quarks only as they were before the beams radiated.
        is_from_a_decay = np.isin(np.abs(both.truth["parent"]), (TOP, *HIGGSES))
        quarks = truth.b_quarks(both.truth.take(is_from_a_decay), both.size)[jets.owner]
        momentum = jets.momentum
        if applies_to(config.calibration, file_format):
            momentum = calibrated(momentum, config.calibration)
        is_matched = distance(momentum[:, None], quarks) < truth.MATCH_RADIUS
        ratios = (momentum[:, None, PT] / quarks[..., PT])[is_matched]
    ratios = ratios[np.isfinite(ratios)]
    if len(ratios) < _MIN_JETS:
        return None
    is_signal = np.isin(both.truth["parent"], HIGGSES).any()
    expected = _EXPECTED_FOR_HH if is_signal else _EXPECTED_FOR_TOPS
    low, median, high = np.quantile(ratios, [0.16, 0.5, 0.84])
    return Response(float(median), float(1.25 * (high - low) / 2 / np.sqrt(len(ratios))), len(ratios), expected)


def suitable_models(source: Source, entries: int) -> list[str]:
    """The shipped ones whose beams and jet response fit the file, the nearest first."""
    both = source.with_truth(entries)
    gaps = {}
    for name, model in shipped_models().items():
        response = _jet_response(both, source.format, model)
        is_for_it = applies_to(model.calibration, source.format) and not _beam_warnings(source, model)
        if response and response.is_right and is_for_it:
            gaps[name] = abs(response.median - response.expected)
    return sorted(gaps, key=gaps.__getitem__)


def _response_warning(source: Source, response: Response, entries: int) -> str:
    cure = (
        "fit one with `bbwwmem calibrate FILES -o detector.yaml` (add --tuned for the whole model) and pass it with -c"
    )
    if suitable := suitable_models(source, entries):
        cure = f"if its card is that of {' or '.join(f'-c {name}' for name in suitable)}, use that model; else {cure}"
    return (
        f"{source.name}: with this calibration its b jets have {response.median:.2f} times their quarks' pT, not 1, "
        f"so m_bb and P are off; {cure}"
    )


def _beam_warnings(source: Source, config: Config) -> list[str]:
    beams = source.beams()
    expected = config.collider.sqrt_s
    if beams is None or (beams.codes == (2212, 2212) and abs(beams.sqrt_s / expected - 1) < 0.005):
        return []
    cure = f"use --set collider.sqrt_s={beams.sqrt_s:.0f}"
    if beams.codes != (2212, 2212):
        cure = "only p p is modelled, so use other events"
    return [f"{source.name}: the beams are {beams}, but the configuration has p p at {expected / 1000:g} TeV; {cure}"]


@dataclass(frozen=True)
class Findings:
    warnings: list[str]
    response: Response | None


def examine(source: Source, config: Config, entries: int = CHECKED_ENTRIES) -> Findings:
    """From the file's header and its first entries."""
    response = None
    warnings = source.warnings + _beam_warnings(source, config)
    try:
        if config.selection.level == "detector":
            response = _jet_response(source.with_truth(entries), source.format, config)
    except FalseMothers as error:
        warnings.append(f"{str(error).partition(';')[0]}, so the jet calibration is not checked")
    if response and not response.is_right:
        warnings.append(_response_warning(source, response, entries))
    return Findings(warnings, response)


def unit_warnings(chunk: Chunk, config: Config) -> list[str]:
    content = chunk.content
    if isinstance(content, ReadyEvents):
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


def overlap_warnings(chunk: Chunk, config: Config) -> list[str]:
    """Some cards and formats cluster the leptons into jets too, and some of those jets are tagged."""
    content = chunk.content
    cuts = config.selection
    if not isinstance(content, Entries) or content.leptons is None or content.jets is None:
        return []
    if cuts.jets.min_lepton_distance or cuts.level == "truth":
        return []
    hard = content.leptons.take(content.leptons.momentum[:, PT] > max(cuts.jets.min_pt, cuts.leptons.min_pt))
    leptons = hard.first(hard.momentum, 2, content.size)
    with np.errstate(all="ignore"):
        inside = int((distance(content.jets.momentum[:, None], leptons[content.jets.owner]) < _SAME_OBJECT).sum())
    if inside < max(3, _OVERLAPPING * len(hard)):
        return []
    return [
        f"{chunk.source}: {inside} of {len(hard)} leptons are also jets, which can be tagged; "
        "remove those with --set selection.jets.min_lepton_distance=0.4"
    ]


def _weight_warnings(chunk: Chunk) -> list[str]:
    return [
        f"{chunk.source}: {name} has no value in its first entries, so the weights that use it are NaN; correct it"
        for name, values in chunk.factors.items()
        if len(values) and np.isnan(values.astype(float)).all()
    ]


def _production_warnings(chunk: Chunk, config: Config) -> list[str]:
    """Warn of Higgs pairs that are to be reweighted and do not come from gluon fusion."""
    bosons = chunk.content.higgs_bosons if isinstance(chunk.content, Entries) else None
    if bosons is None or not config.output.reweight:
        return []
    is_pair = bosons.count(len(chunk))[bosons.owner] == 2
    others = int(np.sum(is_pair & ~bosons["from_gluon_fusion"]))
    if others <= _FEW_OTHER_PAIRS * is_pair.sum():
        return []
    return [
        f"{chunk.source}: {others / is_pair.sum():.0%} of its Higgs pairs do not come from gluon fusion, as in VBF, so "
        "output.reweight leaves their weights alone; for other couplings, simulate that process with them"
    ]


def first_chunk_warnings(chunk: Chunk, config: Config) -> list[str]:
    warnings = unit_warnings(chunk, config) + overlap_warnings(chunk, config) + threshold_warnings(chunk, config)
    return warnings + _weight_warnings(chunk) + _production_warnings(chunk, config)


def invalid_warnings(invalid: int, selected: int) -> list[str]:
    if 2 * invalid <= selected:
        return []
    return [f"{invalid} of {selected} events are invalid; check for MeV, degrees, empty columns and equal charges"]


class Watch:
    """Follows one file's chunks, and says why if none of its entries can pass."""

    def __init__(self, source: Source, config: Config) -> None:
        self._source = source
        self._config = config
        self._first: Chunk | None = None
        self._has_tags = self._has_truth_event = False

    def see(self, chunk: Chunk) -> list[str]:
        content = chunk.content
        if isinstance(content, Entries):
            self._has_tags |= content.jets is not None and bool(content.jets["is_tagged"].any())
            if content.truth is not None and not self._has_truth_event:
                leptons, quarks = (one.count(len(chunk)) for one in self._leptons_and_quarks(content.truth))
                is_readable = channel().is_readable_truth(leptons, quarks, self._config)
                self._has_truth_event = bool(is_readable.any())
        is_first = self._first is None
        self._first = self._first or chunk
        return first_chunk_warnings(chunk, self._config) if is_first else []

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
            f"{self._source.name}: no hard process has exactly {channel().final_state}, and most have "
            f"{leptons} and {quarks}: {cause}"
        )

    def conclusions(self) -> list[str]:
        content = self._first.content if self._first else None
        source = self._source
        found = []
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
