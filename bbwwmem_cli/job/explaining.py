"""This module reads one entry of a file, and finds out why it has its score or why it has none."""

from dataclasses import replace

from ..channels.densities import prepare
from ..channels.listing import channel
from ..channels.readings import Explanation, NamedObject
from ..config.schema import Config
from ..errors import InputError
from ..events.record import Entries, Selected, Status
from ..io.files.locations import Location
from ..io.readers.opening import open_source
from ..io.readers.preselection import absent_warnings
from ..io.readers.source import Chunk
from ..io.readers.tables.earlier_result import EarlierResultSource
from .checks.findings import warn
from .checks.sources import examine
from .scoring.pipeline import score_chunk
from .scoring.selecting import ChunkSelector


def _read_entry(location: Location, entry: int, config: Config) -> Chunk:
    """Return one entry as a chunk, and warn of whatever in its file does not suit the settings."""
    with open_source(location, config) as source:
        warn(examine(source, config).warnings + absent_warnings(set(source.absent_paths)))
        for chunk in source.chunks(entry, entry + 1):
            if len(chunk):
                if isinstance(source, EarlierResultSource):
                    warn([f"{location.name} is a result, so --entry counts its rows, and not its input's entries"])
                return chunk
        entries = source.known_entries()
    extent = "it ends before that" if entries is None else f"it has {entries:,}"
    raise InputError(f"{location.name} has no entry {entry}: {extent}, and --entry counts from 0")


def _objects_as_read(entries: Entries) -> list[NamedObject]:
    """Return the leptons and the jets of a single entry, before any cut or calibration."""
    objects = []
    if entries.leptons is not None:
        leptons = entries.leptons
        for index, momentum in enumerate(leptons.momentum):
            charge = "positive" if leptons["charge"][index] > 0 else "negative"
            remark = f"{charge} {'muon' if leptons['is_muon'][index] else 'electron'}"
            if "isolation" in leptons.fields:
                remark += f", isolation {leptons['isolation'][index]:.2f}"
            objects.append(NamedObject("", "lepton", momentum, remark))
    if entries.jets is not None:
        for momentum, is_tagged in zip(entries.jets.momentum, entries.jets["is_tagged"], strict=True):
            objects.append(NamedObject("", "tagged jet" if is_tagged else "untagged jet", momentum))
    return objects


def _of_unselected(chunk: Chunk, selected: Selected, config: Config) -> Explanation:
    """Return the first cut that an entry fails, with the objects that the file has for it."""
    cut = next(name for name, count in selected.cut_flow.items() if count == 0)
    obstacle = f"was not selected: it fails the cut {cut}"
    content = chunk.content
    if isinstance(content, Entries):
        met = None if content.met is None else content.met[0]
        return Explanation(_objects_as_read(content), met, obstacle, {}, [])
    if cut in channel(config).cut_names(config):  # No such cut is made on a table.
        obstacle = "was not selected by the run that wrote this result; its input can show the cut"
    return Explanation([], None, obstacle, {}, [])


def explain(location: Location, entry: int, config: Config) -> Explanation:
    """Return the nominal scores of one entry and the readings behind them, always at the full precision."""
    config = replace(config, variations={}, integrator=replace(config.integrator, coarse_below=None))
    prepare(config, compiles=False)
    chunk = _read_entry(location, entry, config)
    selector = ChunkSelector(chunk, config)
    selected = selector.nominal()
    if not len(selected.rows):
        return _of_unselected(chunk, selected, config)

    event = selected.events
    objects = channel(config).named_objects(event, selector.config)
    columns = score_chunk(chunk, config).columns
    scores = {name: values[0] for name, values in columns.items()}
    if scores["status"] == Status.INVALID_INPUT:
        obstacle = "has the status invalid_input: its momenta or its weight cannot be those of an event"
        return Explanation(objects, event.met[0], obstacle, {}, [])
    posteriors = channel(config).posteriors(event, objects, selector.config)
    return Explanation(objects, event.met[0], None, scores, posteriors)
