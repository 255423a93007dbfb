"""This module says what a file is, before anyone spends a job on it."""

import contextlib
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..channels.suitability import entries_by_channel, leptons_of, suited_channels
from ..config.loading import describe_model
from ..config.registry import listed_channel
from ..config.schema import Config
from ..errors import InputError
from ..events.calibration import applies_to
from ..events.record import Entries
from ..io.files.locations import Location
from ..io.readers.containers.root_tree import Tree
from ..io.readers.detectors.detector import DetectorSource
from ..io.readers.detectors.nanoaod import NanoAodSource
from ..io.readers.opening import is_pipe, open_source
from ..io.readers.preselection import absent_warnings
from ..io.readers.source import Source
from ..io.results.audit import audit_warnings
from ..io.results.metadata import shortfalls
from ..io.results.migration import Metadata
from ..io.results.reading import open_result
from ..text import listed
from .checks import sources as checks
from .checks.chunks import first_chunk_warnings
from .checks.doubts import doubts_raised, doubts_settled
from .checks.weights import InputAudit, result_facts
from .planning.skims import skim_warning
from .scoring.selecting import ChunkSelector, cut_names

MAX_ENTRIES = 200_000  # They are enough for a cut flow, and still a second's work.
_RESPONSE_ENTRIES = 2000  # The jets' response is measured on so many.
_MOST_NAMES_SHOWN = 60  # of a file's branches or columns
_DELPHES_TAG_BITS = 32
_RESULT_STARTS = (b"PAR1", b"root", b"source,entry")  # of Parquet, ROOT and CSV


@dataclass(frozen=True)
class Inspection:
    """This holds all that `bbwwmem inspect` prints of a file."""

    facts: dict[str, str]
    cut_flow_title: str
    cut_flow: dict[str, int]
    warnings: list[str]


def _delphes_tag_facts(tags: np.ndarray, config: Config) -> dict[str, str]:
    """Return how many jets have each bit of Delphes' b tag set, and which bit the selection uses."""
    masks = tags.astype(np.int64)
    used_bits = []
    for bit in range(_DELPHES_TAG_BITS):
        count = int(((masks >> bit) & 1).sum())
        if count:
            used_bits.append(f"{bit} ({count:,} jets)")
    used = ", ".join(used_bits) or "none"
    return {"b-tag bits": f"{used}; the selection uses bit {config.input.delphes.btag_bit}"}


def _tag_facts(source: Source, tags: np.ndarray, config: Config) -> dict[str, str]:
    """Return how many jets are b-tagged, from each jet's value of the tag."""
    if source.format == "delphes":
        return _delphes_tag_facts(tags, config)
    assert isinstance(source, DetectorSource)
    tagged = int((tags > source.tag_cut).sum())
    facts = {"b tags": f"{tagged:,} of {len(tags):,} jets have {source.tag_branch} > {source.tag_cut:g}"}
    if isinstance(source, NanoAodSource):
        facts["b-tag scores"] = listed(source.tag_scores())
    return facts


def _calibration_facts(source: Source, response: checks.Response | None, config: Config) -> dict[str, str]:
    """Return the calibration that applies, the response of the b jets after it, and the models with that scale."""
    is_applied = applies_to(config.calibration, source.format)
    facts = {"calibration": f"for {config.calibration.made_for}" if is_applied else "none"}
    if response is None:
        facts["jet response"] = "unknown: too few truth-matched b jets"
        return facts
    reference = "the quark's" if listed_channel(config).calibrates else "the model's"
    facts["jet response"] = (
        f"{response.median:.3f} ± {response.error:.3f} (median pT over {reference}, {response.jets:,} b jets)"
    )
    # A file that does not record its beams is taken to have the configured energy.
    sqrt_s = None if source.beams() else config.collider.sqrt_s
    suitable = checks.suitable_models(source, _RESPONSE_ENTRIES, config)
    names = [name for name, model in suitable.items() if sqrt_s in (None, model.collider.sqrt_s)]
    facts["jet scale of"] = "no model that we ship; fit one with `bbwwmem calibrate --tuned`"
    if names:
        facts["jet scale of"] = f"{', '.join(names)}; that does not tell the card"
    return facts


def _data_facts(is_data: bool | None) -> dict[str, str]:
    return {"kind": "collision data"} if is_data else {}


def _channel_facts(entries: dict[str, int], config: Config) -> dict[str, str]:
    """Return the channels that a file suits, by its entries with the leptons of each. A table has no such counts."""
    if not entries:
        return {"channel": config.channel}
    counts = ", ".join(f"{count:,} with {leptons_of(name)}" for name, count in entries.items())
    suited = " or ".join(name for name in suited_channels(entries) if entries[name]) or "none"
    return {"channel": f"{suited} (entries: {counts})"}


def _source_facts(source: Source, entries_read: int) -> dict[str, str]:
    """Return the facts that a file of events has in any format."""
    known_entries = source.known_entries()
    entries = f"{known_entries or entries_read:,}"
    if known_entries is None and entries_read == MAX_ENTRIES:
        entries += " or more"
    return {
        "format": source.format,
        "entries": entries,
        "contents": listed(source.contents(), _MOST_NAMES_SHOWN),
        "beams": str(source.beams() or "not recorded"),
        **_data_facts(source.is_data),
    }


def _inspect_events(location: Location, config: Config) -> Inspection:
    """Read and select the first entries of a file of events, and return what they show."""
    with open_source(location, config) as source:
        findings = checks.examine(source, config, _RESPONSE_ENTRIES)
        warnings = findings.warnings + absent_warnings(set(source.absent_paths))
        about_skim = skim_warning(source)
        if about_skim:
            warnings.append(about_skim)
        # The findings hold the source's warnings so far, and reading may add to those.
        warnings_so_far = len(source.warnings)

        audit = InputAudit(config)
        cut_flow = Counter(dict.fromkeys(cut_names(config), 0))
        by_channel: Counter[str] = Counter()
        tags = []
        doubts: dict[str, str] = {}
        settled: set[str] = set()
        for chunk in source.chunks(0, MAX_ENTRIES):
            audit.add(chunk)
            if chunk.start == 0:
                warnings += first_chunk_warnings(chunk, config)
                doubts = doubts_raised(chunk, config)
            settled |= doubts_settled(chunk, config, settled)
            selected = ChunkSelector(chunk, config).nominal()
            cut_flow.update(selected.cut_flow)
            by_channel.update(entries_by_channel(chunk, config))
            if isinstance(chunk.content, Entries) and chunk.content.jets is not None:
                tags.append(chunk.content.jets["tag"])

        entries_read = cut_flow["entries"]
        facts = _source_facts(source, entries_read) | _channel_facts(by_channel, config)
        if tags:
            facts |= _tag_facts(source, np.concatenate(tags), config)
            facts |= _calibration_facts(source, findings.response, config)
        facts |= audit.facts()
        runs = source.runs_sums()
        if runs:
            facts[f"Σw in {runs.origin}"] = f"{runs.sum_weights:.8g}"
        unsettled = [warning for kind, warning in doubts.items() if kind not in settled]
        warnings += source.warnings[warnings_so_far:] + unsettled + audit.warnings(source.name)
    title = "Cut flow" if entries_read < MAX_ENTRIES else "Cut flow of the first entries"
    return Inspection(facts, title, dict(cut_flow), warnings)


def _may_be_a_result(location: Location) -> bool:
    """Say whether a file starts as a result does, so that a large text input is not read whole to find out."""
    with contextlib.suppress(OSError), Path(location.path).open("rb") as stream:
        start = stream.read(max(map(len, _RESULT_STARTS)))
        return start.startswith(_RESULT_STARTS)
    return False


def _describe_statuses(counts: dict[str, int]) -> str:
    """Return the statuses that occur, as text. `counts` has all of them by name, in the order of their codes."""
    parts = [f"{code} {name}: {count:,}" for code, (name, count) in enumerate(counts.items()) if count]
    return ", ".join(parts) or "none"


def _facts_of_result(metadata: Metadata, columns: list[str], weight_facts: dict[str, str]) -> dict[str, str]:
    """Return the facts of a result, in the order in which they are shown."""
    facts = {
        "format": f"a result of bbwwmem {metadata['package_version']}",
        "rows": f"{metadata['rows']:,}",
        "contents": listed(columns, _MOST_NAMES_SHOWN),
        "inputs": listed([file["name"] for file in metadata["inputs"]]),
        "channel": metadata["config"]["channel"],
        "model": describe_model(metadata["config"]),
        "statuses": _describe_statuses(metadata["statuses"]),
        **_data_facts(metadata["is_data"]),
        **weight_facts,
    }
    if metadata["sum_weights_before_skim"] != metadata["sum_weights"]:
        facts["Σw unskimmed"] = f"{metadata['sum_weights_before_skim']:.8g}"
    part = metadata["part"]
    if part:
        facts["part"] = f"shard {part['shard']}/{part['shards']} of entries {part['range'][0]}:{part['range'][1]}"
    if metadata["skipped"]:
        facts["skipped"] = listed([file["source"] for file in metadata["skipped"]])
    return facts


def _inspect_result(location: Location) -> Inspection | None:
    """Return what a result of ours holds, or None if the file is no such result."""
    if not _may_be_a_result(location):
        return None
    with contextlib.ExitStack() as stack:
        try:
            result = stack.enter_context(open_result(location))
        except InputError:
            return None
        columns = result.schema.names
        if not {"w0", "w1", "status"} <= set(columns):
            return None
        # With momenta and no metadata, it can only be used as a table of events.
        if result.metadata is None and "met_x" in columns:
            return None
        metadata = result.whole_metadata()
        weight_facts = result_facts(result)
    facts = _facts_of_result(metadata, columns, weight_facts)
    warnings = shortfalls(location.name, metadata) + audit_warnings(location.name, metadata)
    return Inspection(facts, "Cut flow", metadata["cut_flow"], warnings)


def inspect_file(location: Location, config: Config) -> Inspection:
    """Say what a file is. A result that holds its momenta could be scored again, but is shown as a result."""
    is_local_file = not is_pipe(location) and not location.is_remote
    as_result = _inspect_result(location) if is_local_file else None
    return as_result or _inspect_events(location, config)


def branch_names(location: Location, config: Config) -> list[str]:
    """Return the branches of a local tree, or none for any other input.

    Where the configuration cannot read the tree, they help the user to write a configuration that can.
    """
    if is_pipe(location):
        return []
    with contextlib.suppress(InputError, OSError), Path(location.path).open("rb") as stream:
        return Tree(location, stream, config.input.tree).names()
    return []
