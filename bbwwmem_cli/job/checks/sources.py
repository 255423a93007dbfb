"""Cheap checks that a newly opened file has the beams and the jets that the configuration takes it to have."""

from dataclasses import dataclass

import numpy as np

from ...config.loading import SUPERSEDED_MODELS, shipped_models
from ...config.registry import listed_channel
from ...config.schema import Config, JetTransfer
from ...events import truth
from ...events.calibration import applies_to, calibrated
from ...events.hard_process import HIGGSES, PROTON, TOP
from ...events.kinematics import distance
from ...events.objects import passes_jet_cuts
from ...events.record import PT, Entries
from ...hypotheses.records import jet_gaussians
from ...io.readers.detectors.detector import DetectorSource, FalseMothers
from ...io.readers.source import Source
from ...physics.transfer import jet_mean_and_variance

CHECKED_ENTRIES = 800
_MIN_JETS = 10
_ENERGY_TOLERANCE = 0.005
_MEDIAN_OVER_MEAN_ERROR = 1.25  # for a normal distribution
# With one calibration the median is 0.05 higher for tt̄'s soft jets than for HH's. A right one gives HH 0.95 to 1.01,
# by the mixture that it was fitted to, and on a stock card HH gets 1.07 or more.
_EXPECTED_FOR_HH = 0.98
_EXPECTED_FOR_TOPS = 1.03
_RESPONSE_MARGIN = 0.065
_MEDIAN_STEPS = 400


@dataclass(frozen=True)
class Response:
    """The response is the p_T of the tagged jets, as calibrated, over that of the b quarks which they match.

    In a channel that calibrates no jet, it is over the p_T that the transfer function expects for those quarks.
    """

    median: float
    error: float
    jets: int
    expected: float

    @property
    def is_right(self) -> bool:
        return abs(self.median - self.expected) < max(_RESPONSE_MARGIN, 3 * self.error)


def _median_jet_pt(quark_pt: np.ndarray, transfer: JetTransfer, min_pt: float) -> np.ndarray:
    """Return for each quark the median p_T of its jet, given that the jet is above `min_pt`."""
    jet_pt = np.linspace(min_pt, min_pt + 2 * quark_pt, _MEDIAN_STEPS)
    density = np.zeros_like(jet_pt)
    for gaussian in jet_gaussians(transfer):
        mean, variance = jet_mean_and_variance(quark_pt, gaussian)
        density += gaussian.fraction * np.exp(-((jet_pt - mean) ** 2) / (2 * variance)) / np.sqrt(variance)
    below = np.cumsum(density, axis=0)
    median_step = np.argmax(below >= below[-1] / 2, axis=0)
    return jet_pt[median_step, np.arange(len(quark_pt))]


def _jet_response(entries: Entries | None, file_format: str, config: Config) -> Response | None:
    """Return the response in entries that have both jets and truth, or None if too few jets match."""
    if entries is None or entries.jets is None or entries.truth is None:
        return None
    with np.errstate(all="ignore"):
        is_b_jet = entries.jets["is_tagged"] & passes_jet_cuts(entries.jets.momentum, config.selection.jets)
        jets = entries.jets.take(is_b_jet)
        # A record has other b quarks only as they were before the beams radiated.
        is_from_a_decay = np.isin(np.abs(entries.truth["parent"]), (TOP, *HIGGSES))
        quarks = truth.b_quarks(entries.truth.take(is_from_a_decay), entries.size)[jets.owner]
        momentum = jets.momentum
        if applies_to(config.calibration, file_format):
            momentum = calibrated(momentum, config.calibration)
        is_matched = distance(momentum[:, None], quarks) < truth.MATCH_RADIUS
        matched_jets, _ = np.nonzero(is_matched)
        reference_pt = quarks[..., PT][is_matched]
        is_signal = np.isin(entries.truth["parent"], HIGGSES).any()
        expected = _EXPECTED_FOR_HH if is_signal else _EXPECTED_FOR_TOPS
        if not listed_channel(config).calibrates:
            transfer = (config.transfer.higgs_jet if is_signal else None) or config.transfer.jet
            reference_pt = _median_jet_pt(reference_pt, transfer, config.selection.jets.min_pt)
            expected = 1.0
        ratios = momentum[matched_jets, PT] / reference_pt
    ratios = ratios[np.isfinite(ratios)]
    if len(ratios) < _MIN_JETS:
        return None
    low, median, high = np.quantile(ratios, [0.16, 0.5, 0.84])
    error = _MEDIAN_OVER_MEAN_ERROR * (high - low) / 2 / np.sqrt(len(ratios))
    return Response(float(median), float(error), len(ratios), expected)


def suitable_models(source: Source, entries: int, config: Config) -> dict[str, Config]:
    """Return the shipped models whose jet response fits the file's first entries, and whose beams it does not deny.

    Cards with a like jet scale cannot be told apart, so the models come by name and not by how well they fit.
    """
    with_truth = source.with_truth(entries)
    suitable = {}
    for name, model in sorted(shipped_models(config.channel).items()):
        response = _jet_response(with_truth, source.format, model)
        is_for_format = applies_to(model.calibration, source.format) or not listed_channel(model).calibrates
        is_for_it = is_for_format and not _beam_warnings(source, model)
        if response and response.is_right and is_for_it and name not in SUPERSEDED_MODELS:
            suitable[name] = model
    return suitable


def _response_warning(source: Source, response: Response, entries: int, config: Config) -> str:
    channel = listed_channel(config)
    if not channel.calibrates:
        return (
            f"{source.name}: its b jets have {response.median:.2f} times the pT that the model expects, so P is off; "
            f"fit a model with `bbwwmem calibrate --tuned -c {channel.model} FILES -o detector.yaml`, and use that"
        )
    cure = (
        "fit one with `bbwwmem calibrate FILES -o detector.yaml` (add --tuned for the whole model) and pass it with -c"
    )
    if suitable := suitable_models(source, entries, config):
        cure = f"if its card is that of {' or '.join(f'-c {name}' for name in suitable)}, use that model; else {cure}"
    return (
        f"{source.name}: with this calibration its b jets have {response.median:.2f} times their quarks' pT, not 1, "
        f"so m_bb and P are off; {cure}"
    )


def _beam_warnings(source: Source, config: Config) -> list[str]:
    beams = source.beams()
    expected = config.collider.sqrt_s
    if beams is None:
        return []
    if beams.codes != (PROTON, PROTON):
        cure = "only p p is modelled, so use other events"
    elif abs(beams.sqrt_s / expected - 1) < _ENERGY_TOLERANCE:
        return []
    else:
        cure = f"use --set collider.sqrt_s={beams.sqrt_s:.0f}"
    return [f"{source.name}: the beams are {beams}, but the configuration has p p at {expected / 1000:g} TeV; {cure}"]


@dataclass(frozen=True)
class Examination:
    warnings: list[str]
    response: Response | None


def examine(source: Source, config: Config, entries: int = CHECKED_ENTRIES) -> Examination:
    """Return what a file's header and its first entries show."""
    response = None
    warnings = source.warnings + _beam_warnings(source, config)
    try:
        if config.selection.level == "detector":
            response = _jet_response(source.with_truth(entries), source.format, config)
    except FalseMothers as error:
        warnings.append(f"{str(error).partition(';')[0]}, so the jet calibration is not checked")
    if response and not response.is_right:
        warnings.append(_response_warning(source, response, entries, config))
    return Examination(warnings, response)


def calibration_note(source: Source, response: Response | None, config: Config) -> str | None:
    """Return a line for the job's summary, if the calibration is unchecked or unused."""
    calibration = config.calibration
    if config.selection.level == "truth" or not isinstance(source, DetectorSource) or not calibration.enabled:
        return None
    if not applies_to(calibration, source.format):
        return f"The jets of {source.name} are not calibrated: calibration.formats does not list {source.format}"
    if response is None:
        unchecked = f"{source.name} has too few truth-matched b jets to check the calibration"
        return f"{unchecked}, which assumes {calibration.made_for}"
    return None
