"""This module guesses how long an event of this channel takes."""

from ...config.schema import Config
from ..densities import most_terms

# These costs are approximate.
_VEGAS_SECONDS_A_CALL = 4e-7
_VEGAS_SECONDS_AN_EVENT = 0.01
_QMC_SECONDS_A_CALL = 8e-9
_QMC_SECONDS_AN_EVENT = 5e-6
# Divided by the tolerance, these give the calls that an event takes with up to two terms, and with more.
_QMC_CALLS_OF_FEW_TERMS = 20
_QMC_CALLS_OF_MANY_TERMS = 200
_ONE_TAG_COST = 10  # a further background may then need its matrix element at every point


def seconds_an_event(config: Config) -> float:
    """Return a guess at the time that an event takes with these settings."""
    settings = config.integrator
    terms = max(most_terms(config).values())
    backgrounds = 1 + len(config.background.also)
    most_calls = (settings.calls.signal + settings.calls.background * backgrounds) * terms
    if settings.method == "vegas":
        return _VEGAS_SECONDS_A_CALL * most_calls + _VEGAS_SECONDS_AN_EVENT
    call_scale = _QMC_CALLS_OF_MANY_TERMS if terms > 2 else _QMC_CALLS_OF_FEW_TERMS
    calls = min(most_calls, call_scale / settings.tolerance)
    if config.selection.jets.min_tags == 1 and config.background.also:
        calls *= _ONE_TAG_COST
    return _QMC_SECONDS_A_CALL * calls + _QMC_SECONDS_AN_EVENT
