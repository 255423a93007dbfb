"""This module makes the cuts on whole entries, which every channel shares, and then hands over to the channel."""

from dataclasses import replace

import numpy as np

from ...channels.listing import channel
from ...config.collisions import for_data
from ...config.schema import Config
from ...events.record import Entries, Objects, ReadyEvents, Selected
from ...io.readers.preselection import CERTIFIED, title_of
from ...io.readers.source import Chunk


def _preselection_rows(config: Config) -> dict[str, str]:
    """Return the row in the cut flow of each cut on whole entries, by the cut's title."""
    taken = channel(config).cut_names(config)
    titles = [CERTIFIED] if config.selection.certified else []
    titles += map(title_of, config.selection.require)
    return {title: f"{title} (branch)" if title in taken else title for title in titles}


def cut_names(config: Config) -> list[str]:
    """Return the rows of the cut flow."""
    entries, *channel_cuts = channel(config).cut_names(config)
    return [entries, *_preselection_rows(config).values(), *channel_cuts]


def _only(content: Entries | ReadyEvents, passes: np.ndarray) -> Entries | ReadyEvents:
    """Return the content so that no channel selects an entry which does not pass: such an entry has no leptons."""
    if isinstance(content, ReadyEvents):
        return replace(content, is_selected=passes if content.is_selected is None else passes & content.is_selected)

    def of_passing(objects: Objects | None) -> Objects | None:
        return None if objects is None else objects.take(passes[objects.owner])

    return replace(content, leptons=of_passing(content.leptons), truth=of_passing(content.truth))


class ChunkSelector:
    """This selects the events of one chunk. `config` has the settings that apply to it, which are fewer for data."""

    def __init__(self, chunk: Chunk, config: Config) -> None:
        self.config = for_data(config) if chunk.is_data else config
        self._chunk = chunk
        self._cut_names = cut_names(config)
        self._selector = channel(config).selector(chunk.format)
        self._passes = np.ones(len(chunk), bool)
        self._counts = {}
        for title, row in _preselection_rows(config).items():
            self._passes &= chunk.passes.get(title, True)
            self._counts[row] = int(self._passes.sum())
        self._nominal = self._preselected(chunk.content)

    def _preselected(self, content: Entries | ReadyEvents) -> Entries | ReadyEvents:
        return _only(content, self._passes) if self._chunk.passes else content

    def nominal(self) -> Selected:
        """Return the events that pass with the nominal settings, and the whole cut flow."""
        selected = self._selector.select(self._nominal, self.config)
        counts = selected.cut_flow | self._counts
        cut_flow = {}
        count = len(self._chunk)
        for name in self._cut_names:
            count = counts.get(name, count)  # a cut that passes over data loses nothing
            cut_flow[name] = count
        return replace(selected, cut_flow=cut_flow)

    def varied(self, name: str, config: Config) -> Selected:
        """Return the events that pass under the variation with this name and these settings."""
        content = self._preselected(self._chunk.varied[name]) if name in self._chunk.varied else self._nominal
        return self._selector.select(content, config)
