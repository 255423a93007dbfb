"""This module reads Les Houches event files, plain or gzipped. They hold the truth level only."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, NamedTuple

import numpy as np

from ....config.loading import jet_masses_key
from ....config.schema import Config
from ....errors import InputError
from ....events.hard_process import ParticleRecord, final_state, from_gluon_fusion, higgs_bosons, without_light_quarks
from ....events.kinematics import from_cartesian
from ....events.record import Entries, Objects
from ....text import blocks_of, listed
from ..source import (
    Beams,
    Chunk,
    Source,
    checksum,
    kept_name,
    lacking_masses,
    reading_text,
    sequential_range,
    weight_branches,
)
from . import text as lhe_text

_CHUNK_EVENTS = 2000
_CHUNK_PARTICLES = 100_000
_MOMENTUM_COLUMNS = slice(6, 9)  # p_x, p_y and p_z in a table of particles


class _Event(NamedTuple):
    """This holds one event's weights, and the lines of its particles, which are not parsed yet."""

    particles: list[str]
    weights: list[float]  # the one that counts, and then those kept, and those of input.weights


def _beams(header: lhe_text.Header) -> Beams:
    first, second, *energies = header.beams
    sqrt_s = 2 * math.sqrt(abs(math.prod(energies)))
    return Beams((int(first), int(second)), sqrt_s)


class LheSource(Source):
    """This reads an LHE file, always from its beginning."""

    format = "lhe"
    is_data = False

    def __init__(self, name: str, stream: IO[bytes], is_gzipped: bool, config: Config) -> None:
        super().__init__(name)
        if key := jet_masses_key(config):
            raise lacking_masses(name, "jets", key)
        self._stream = stream
        self._is_gzipped = is_gzipped
        self._weight = config.input.lhe.weight
        self._kept = list(dict.fromkeys(config.output.keep))
        self._factors = weight_branches(config)
        self.extra_columns = {kept_name(name): "float64" for name in self._kept}
        self._weight_names: list[str] = []
        self._first = list(itertools.islice(self._events(0), self.DIGEST_ENTRIES))

    def _named_weights(self, body: str, scanner: lhe_text.Scanner) -> list[float]:
        """Return the weights that the settings name: the main one, those that are kept, and the factors."""
        texts = lhe_text.named_weights(body, scanner.headers[-1])
        wanted = [*self._kept, *self._factors]
        if self._weight:
            wanted.insert(0, self._weight)
        for name in wanted:
            if name not in texts:
                cure = "correct input.lhe.weight" if name == self._weight else "correct --keep or input.weights"
                raise InputError(
                    f"{self.name}: event {scanner.events} has no weight named {name} "
                    f"(it has {listed(list(texts))}); {cure}"
                )
        weights = []
        for name in wanted:
            numbers = lhe_text.numbers(texts[name])
            weights.append(numbers[0] if numbers else math.nan)
        return weights

    def _events(self, start: int) -> Iterator[_Event]:
        """Yield the events from number `start` on. Those before it are counted, not parsed."""
        with reading_text(self.name, self._stream, self._is_gzipped, 0) as stream:
            scanner = lhe_text.Scanner(self.name, blocks_of(stream, self.name))
            self._scanner = scanner
            for body in itertools.islice(scanner.bodies(), start, None):
                if scanner.events == 0:
                    self._weight_names = list(lhe_text.named_weights(body, scanner.headers[-1]))
                try:
                    weight, particles = lhe_text.split_event(body)
                    named = self._named_weights(body, scanner) if self._kept or self._weight or self._factors else []
                except InputError:
                    raise
                except ValueError as error:
                    raise scanner.damaged(f"event {scanner.events}: {error}") from None
                yield _Event(particles, named if self._weight else [weight, *named])
        self._warn_of_the_whole(scanner)

    def _warn_of_the_whole(self, scanner: lhe_text.Scanner) -> None:
        """Add the warnings that can be given only once the whole file has been read."""
        warnings = []
        headers = scanner.headers
        if count := scanner.events_in_comments:
            warnings.append(f"{self.name} has {count} event(s) inside <!-- -->, which are left out; check its comments")
        if not all(header.is_closed for header in headers):
            warnings.append(f"{self.name} lacks its closing tag, so it may be cut short; check its number of events")
        beams = {str(_beams(header)) for header in headers}
        if len(beams) > 1:
            warnings.append(f"{self.name} joins events of different beams ({listed(sorted(beams))}); split it")
        self.warnings += [warning for warning in warnings if warning not in self.warnings]

    def _particles(self, events: list[_Event], start: int) -> np.ndarray:
        """Return a table of these events' particles. `start` is the number of the first event."""
        try:
            return lhe_text.particle_table([line for event in events for line in event.particles])
        except ValueError as error:
            if len(events) == 1:
                raise self._scanner.damaged(f"event {start}: {error}") from None
        # One event at a time shows which is damaged, and copes with events that differ in their number of columns.
        tables = [self._particles([event], number) for number, event in enumerate(events, start)]
        return np.concatenate([table[:, : lhe_text.PARTICLE_FIELDS] for table in tables])

    def _entries(self, events: list[_Event], start: int) -> Entries:
        """Return the truth and the Higgs bosons of these events."""
        table = self._particles(events, start)
        particle_counts = [len(event.particles) for event in events]
        owner = np.repeat(np.arange(len(events)), particle_counts)
        code, status, mother_from_one = table[:, :3].astype(np.int64).T
        mother = mother_from_one - 1

        def objects(places: np.ndarray, fields: dict[str, np.ndarray]) -> Objects:
            px, py, pz = table[places, _MOMENTUM_COLUMNS].T
            return Objects(owner[places], from_cartesian(px, py, pz), fields)

        truth = objects(*final_state(owner, code, status, mother))
        record = ParticleRecord(owner, code, mother)
        boson_places = higgs_bosons(record)
        bosons = objects(boson_places, {"from_gluon_fusion": from_gluon_fusion(record, boson_places)})
        return Entries(len(events), truth=truth, higgs_bosons=bosons)

    def _chunk(self, events: list[_Event], start: int) -> Chunk:
        entries = self._entries(events, start)
        weights = np.array([event.weights for event in events]).T
        weight_columns = ["weight", *map(kept_name, self._kept)]
        columns = {"event": np.arange(start, start + len(events))}
        columns |= dict(zip(weight_columns, weights[: len(weight_columns)], strict=True))
        factors = dict(zip(self._factors, weights[len(weight_columns) :], strict=True))
        return Chunk(self.name, self.format, start, entries, columns, factors=factors)

    def _from_event(self, start: int, stop: int | None) -> Iterator[Chunk]:
        """Yield chunks from event `start` on. One of them ends at `stop`, so that no event after it need be parsed."""
        block: list[_Event] = []
        particles = 0
        for event in self._events(start):
            block.append(event)
            particles += len(event.particles)
            if len(block) == _CHUNK_EVENTS or particles > _CHUNK_PARTICLES or start + len(block) == stop:
                yield self._chunk(block, start)
                start += len(block)
                block = []
                particles = 0
        if block:
            yield self._chunk(block, start)

    def chunks(self, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        return sequential_range(self._from_event(start, stop), start, stop)

    def _first_entries(self) -> Chunk | None:
        if not self._first:
            return None
        chunk = self._chunk(self._first, 0)
        entries = chunk.content
        assert isinstance(entries, Entries) and entries.truth is not None
        # A W's quarks are left out, so that the digest matches those in stored results.
        return replace(chunk, content=replace(entries, truth=without_light_quarks(entries.truth)))

    def fingerprint(self) -> str:
        return checksum(self._stream)

    def contents(self) -> list[str]:
        return ["particles", *(f"weight {name}" for name in self._weight_names)]

    def beams(self) -> Beams:
        return _beams(self._scanner.headers[0])
