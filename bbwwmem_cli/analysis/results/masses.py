"""An analysis with resonances, as one analysis for each mass."""

import re
from dataclasses import replace

from ...config.signals import resonance_suffix
from ...errors import InputError
from ...text import listed
from ..settings import Analysis
from .samples import OpenSample

_RESONANCE_SUFFIX = re.compile(r"_m\d+(p\d+)?$")


def mass_of(analysis: Analysis) -> float:
    """Return the mass of an analysis' first signal."""
    mass = analysis.samples[analysis.signals[0]].mass
    assert mass is not None
    return mass


def _ranked_by_its_score(analysis: Analysis, samples: dict[str, OpenSample]) -> tuple[Analysis, list[str]]:
    """Return the analysis of one mass with that mass' score, if all its results have one; and warnings."""
    score = _RESONANCE_SUFFIX.sub("", analysis.score) + resonance_suffix(mass_of(analysis))
    parts = [part for name in analysis.samples for part in samples[name].all_parts]
    lacking = [part.results.names[0] for part in parts if score not in part.results.columns]
    if not lacking:
        return analysis.ranked_by(score), []
    cure = "score all the samples with the same signal.resonances"
    if analysis.score_each_point:
        raise InputError(f"{listed(lacking, 2)} lacks the column {score}, which score_each_point needs; {cure}")
    if len(lacking) == len(parts):
        return analysis, []
    return analysis, [f"{listed(lacking, 2)} lacks the column {score}, so {analysis.score} ranks that mass; {cure}"]


def split_by_mass(analysis: Analysis, samples: dict[str, OpenSample]) -> tuple[list[Analysis], list[str]]:
    """Return an analysis for each mass, in the file's order, and warnings. With no such scan, it is the one given."""
    if analysis.scan != "resonances":
        return [analysis], []
    analyses = []
    warnings = []
    for mass in dict.fromkeys(analysis.samples[name].mass for name in analysis.signals):
        kept = {name: sample for name, sample in analysis.samples.items() if sample.mass in (None, mass)}
        ranked, ranking_warnings = _ranked_by_its_score(replace(analysis, samples=kept), samples)
        analyses.append(ranked)
        warnings += ranking_warnings
    return analyses, warnings


def samples_of(analysis: Analysis, samples: dict[str, OpenSample]) -> dict[str, OpenSample]:
    """Return those of the open samples that the analysis of one mass has."""
    return {name: samples[name] for name in analysis.samples}
