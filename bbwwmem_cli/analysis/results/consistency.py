"""What does not fit between the results of one analysis."""

import itertools

from ...config.checking import differences
from ...io.results import audit
from ...text import listed
from .result_set import ResultSet


def _warnings_of(results: ResultSet) -> list[str]:
    """Return the warnings of one set by itself."""
    weights = audit.sample_warnings(results.names[0], results.totals) if results.totals else []
    return [*results.gaps, *results.warnings, *results.unusable_warnings(), *weights]


def _by_channel(sets: list[ResultSet]) -> list[list[ResultSet]]:
    """Return the sets of each channel. With only one channel, those that do not show theirs belong to it."""
    channels = dict.fromkeys(results.channel for results in sets if results.channel)
    if len(channels) < 2:
        return [sets]
    return [[results for results in sets if results.channel == channel] for channel in channels]


def _energy_warnings(groups: list[list[ResultSet]]) -> list[str]:
    """Warn of channels that were scored for different collisions, though they share one luminosity."""
    names: dict[float, str] = {}
    for sets in groups:
        energies = [(config["collider"]["sqrt_s"], results.names[0]) for results in sets for config in results.configs]
        names.update(energies[:1])
    if len(names) < 2:
        return []
    return [f"{' and '.join(names.values())} differ in collider.sqrt_s, yet share a luminosity; score them alike"]


def _model_warnings(sets: list[ResultSet]) -> list[str]:
    """Warn of results that were scored with different models."""
    warnings = []
    named_models = [named_model for results in sets for named_model in results.models]
    for (name, model), (next_name, next_model) in itertools.pairwise(named_models):
        keys = [key for key, _, _ in differences(model, next_model)]
        if keys:
            warnings.append(
                f"{name} and {next_name} differ in {listed(keys, 6)}, so their weights cannot be compared; "
                "score them alike"
            )
    return warnings


def coarse_limits(sets: list[ResultSet]) -> dict[float | None, str]:
    """Return each value of `integrator.coarse_below` among these results, with a file that has it."""
    return {config["integrator"]["coarse_below"]: results.names[0] for results in sets for config in results.configs}


def _coarse_warnings(sets: list[ResultSet]) -> list[str]:
    """Warn if the results differ in the score below which they were integrated coarsely."""
    limits = coarse_limits(sets)
    if len(limits) < 2:
        return []
    descriptions = []
    for limit, name in limits.items():
        limit_text = "none" if limit is None else f"{limit:g}"
        descriptions.append(f"{limit_text} in {name}")
    values = " and ".join(descriptions)
    return [f"integrator.coarse_below is {values}, so low scores cannot be compared; score them alike"]


def _shared_event_warnings(sets: list[ResultSet]) -> list[str]:
    """Warn of each two sets that were scored from the same input."""
    warnings = []
    for first, second in itertools.combinations(sets, 2):
        shared_marks = first.marks.keys() & second.marks.keys()
        if shared_marks:
            shared_input = first.marks[min(shared_marks)]
            warnings.append(
                f"{first.names[0]} and {second.names[0]} both hold events of {shared_input}; give them once"
            )
    return warnings


def scoring_warnings(sets: list[ResultSet]) -> list[str]:
    """Warn of results that were not scored alike. This depends on none of their rows."""
    groups = _by_channel(sets)
    warnings = [warning for group in groups for warning in _model_warnings(group) + _coarse_warnings(group)]
    return warnings + _energy_warnings(groups)


def warnings_across(sets: list[ResultSet], may_share_events: bool = False) -> list[str]:
    """Return warnings of all that each set lacks, and of all that does not fit between them."""
    warnings = [warning for results in sets for warning in _warnings_of(results)]
    warnings += scoring_warnings(sets)
    if not may_share_events:
        warnings += [warning for group in _by_channel(sets) for warning in _shared_event_warnings(group)]
    return list(dict.fromkeys(warnings))
