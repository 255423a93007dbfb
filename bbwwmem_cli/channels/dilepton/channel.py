"""This channel, as a job sees it."""

from ..channel import Channel
from . import columns, effort, explaining, selection, validity, wording
from .terms import building, three_tags

CHANNEL = Channel(
    selector=selection.Selector,
    cut_names=selection.cut_names,
    final_state="two leptons (e or μ) and two b quarks",
    is_readable_truth=selection.is_readable_truth,
    are_valid=validity.are_valid,
    combinations=three_tags.pairs_of,
    term_builder=building.TermBuilder,
    busiest_event=building.busiest_event,
    event_names=columns.event_names,
    kinematic_names=columns.kinematic_names,
    event_columns=columns.event_columns,
    blanks=columns.BLANKS,
    named_objects=wording.named_objects,
    posteriors=explaining.posteriors,
    seconds_an_event=effort.seconds_an_event,
)
