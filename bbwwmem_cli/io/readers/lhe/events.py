"""Les Houches event files, plain or gzipped. They hold the truth level only."""

import itertools
import math
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from ....config.schema import Config
from ....errors import InputError
from ....events.hard_process import ParticleRecord, final_state, from_gluon_fusion, higgs_bosons
from ....events.kinematics import from_cartesian
from ....events.record import Entries, Objects
from ....text import blocks_of, listed
from ..source import Beams, Chunk, Source, checksum, kept_name, reading_text, sequential_range, weight_branches
from . import text as lhe_text

_CHUNK_EVENTS = 2000
_CHUNK_PARTICLES = 100_000


class _Event(NamedTuple):
    particles: list[str]
    weights: list[float]  # the one that counts, and then those kept, and those of input.weights


def _beams(header: lhe_text.Header) -> Beams:
    first, second, *energies = header.beams
    return Beams((int(first), int(second)), 2 * math.sqrt(abs(math.prod(energies))))


class LheSource(Source):
    format = "lhe"

    def __init__(self, name: str, stream: IO[bytes], is_gzipped: bool, config: Config) -> None:
        super().__init__(name)
        self._stream = stream
        self._is_gzipped = is_gzipped
        self._weight = config.input.lhe.weight
        self._kept = list(dict.fromkeys(config.output.keep))
        self._factors = weight_branches(config)
        self.extra_columns = {kept_name(name): "float64" for name in self._kept}
        self._weight_names: list[str] = []
        self._first = list(itertools.islice(self._events(0), self.DIGEST_ENTRIES))

    def _named(self, body: str, scanner: lhe_text.Scanner) -> list[float]:
        found = lhe_text.named_weights(body, scanner.headers[-1])
        wanted = [*([self._weight] if self._weight else []), *self._kept, *self._factors]
        for name in wanted:
            if name not in found:
                cure = "correct input.lhe.weight" if name == self._weight else "correct --keep or input.weights"
                raise InputError(
                    f"{self.name}: event {scanner.events} has no weight named {name} "
                    f"(it has {listed(list(found))}); {cure}"
                )
        return [(lhe_text.numbers(found[name or ""]) or [math.nan])[0] for name in wanted]

    def _events(self, start: int) -> Iterator[_Event]:
        """Those before `start` are counted, not parsed."""
        with reading_text(self.name, self._stream, self._is_gzipped, 0) as stream:
            self._scanner = scanner = lhe_text.Scanner(self.name, blocks_of(stream, self.name))
            for body in itertools.islice(scanner.bodies(), start, None):
                if scanner.events == 0:
                    self._weight_names = list(lhe_text.named_weights(body, scanner.headers[-1]))
                try:
                    weight, particles = lhe_text.split_event(body)
                    named = self._named(body, scanner) if self._kept or self._weight or self._factors else []
                except InputError:
                    raise
                except ValueError as error:
                    raise scanner.damaged(f"event {scanner.events}: {error}") from None
                yield _Event(particles, named if self._weight else [weight, *named])
        self._warn_of_the_whole(scanner)

    def _warn_of_the_whole(self, scanner: lhe_text.Scanner) -> None:
        found = []
        headers = scanner.headers
        if count := scanner.events_in_comments:
            found.append(f"{self.name} has {count} event(s) inside <!-- -->, which are left out; check its comments")
        if not all(header.is_closed for header in headers):
            found.append(f"{self.name} lacks its closing tag, so it may be cut short; check its number of events")
        if len(beams := {str(_beams(header)) for header in headers}) > 1:
            found.append(f"{self.name} joins events of different beams ({listed(sorted(beams))}); split it")
        self.warnings += [warning for warning in found if warning not in self.warnings]

    def _particles(self, events: list[_Event], start: int) -> np.ndarray:
        try:
            return lhe_text.particle_table([line for event in events for line in event.particles])
        except ValueError as error:
            if len(events) == 1:
                raise self._scanner.damaged(f"event {start}: {error}") from None
        return np.concatenate([self._particles([event], start + i)[:, :11] for i, event in enumerate(events)])

    def _chunk(self, events: list[_Event], start: int) -> Chunk:
        table = self._particles(events, start)
        owner = np.repeat(np.arange(len(events)), [len(event.particles) for event in events])
        code, status, mother = table[:, :3].astype(np.int64).T
        kept, codes = final_state(owner, code, status, mother - 1)
        truth = Objects(owner[kept], from_cartesian(*table[kept, 6:9].T), codes)
        weights = np.array([event.weights for event in events]).T
        columns = {"event": np.arange(start, start + len(events))}
        columns |= dict(zip(["weight", *map(kept_name, self._kept)], weights, strict=False))
        factors = dict(zip(self._factors, weights[1 + len(self._kept) :], strict=True))
        record = ParticleRecord(owner, code, mother - 1)
        places = higgs_bosons(record)
        fields = {"from_gluon_fusion": from_gluon_fusion(record, places)}
        bosons = Objects(owner[places], from_cartesian(*table[places, 6:9].T), fields)
        entries = Entries(len(events), truth=truth, higgs_bosons=bosons)
        return Chunk(self.name, self.format, start, entries, columns, factors=factors)

    def _from_event(self, start: int, stop: int | None) -> Iterator[Chunk]:
        block: list[_Event] = []
        particles = 0
        for event in self._events(start):
            block.append(event)
            particles += len(event.particles)
            if len(block) == _CHUNK_EVENTS or particles > _CHUNK_PARTICLES or start + len(block) == stop:
                yield self._chunk(block, start)
                block, particles, start = [], 0, start + len(block)
        if block:
            yield self._chunk(block, start)

    def chunks(self, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        return sequential_range(self._from_event(start, stop), start, stop)

    def _first_entries(self) -> Chunk | None:
        return self._chunk(self._first, 0) if self._first else None

    def fingerprint(self) -> str:
        return checksum(self._stream)

    def contents(self) -> list[str]:
        return ["particles", *(f"weight {name}" for name in self._weight_names)]

    def beams(self) -> Beams:
        return _beams(self._scanner.headers[0])
