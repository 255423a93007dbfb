"""This channel, as a job sees it."""

from ...config.schema import Config
from ...config.signals import further_couplings
from ..channel import Channel
from . import checks, columns, explaining, selection, terms, validity

# One of an event's two integrations takes about this long at this tolerance. Its first rounds take the least.
_SECONDS = 2.5e-4
_AT_TOLERANCE = 0.03
_LEAST_SECONDS = 5e-5
_SECONDS_A_CALL = 3e-7  # for all the pairs of sides that run out of calls


def _seconds_an_event(config: Config) -> float:
    """Return a guess at the time that an event takes with these settings."""
    integrator = config.integrator
    most_seconds = _SECONDS_A_CALL * max(integrator.calls.signal, integrator.calls.background)
    seconds = min(_SECONDS * (_AT_TOLERANCE / integrator.tolerance) ** 2, most_seconds)
    # Each resonance costs about four integrations, since it needs so many samples.
    further = 4 * len(config.signal.resonances) + config.output.mass + bool(further_couplings(config.signal))
    return (2 + further) * max(seconds, _LEAST_SECONDS)


def _no_combinations(*_: object) -> None:
    """Give no further combinations of an event's jets, since each hypothesis sums over all the candidates itself."""


CHANNEL = Channel(
    selector=lambda file_format: selection.Selector(),  # No jet is calibrated, so the format is of no use.
    cut_names=selection.cut_names,
    final_state="one lepton (e or μ) and two b quarks",
    is_readable_truth=selection.is_readable_truth,
    are_valid=validity.are_valid,
    combinations=_no_combinations,
    term_builder=terms.TermBuilder,
    busiest_event=terms.busiest_event,
    event_names=columns.event_names,
    kinematic_names=columns.kinematic_names,
    event_columns=columns.event_columns,
    blanks=columns.BLANKS,
    named_objects=columns.named_objects,
    posteriors=explaining.posteriors,
    seconds_an_event=_seconds_an_event,
    further_thresholds=checks.further_thresholds,
    input_warnings=checks.input_warnings,
)
