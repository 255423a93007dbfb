"""What a file is, before anyone spends a job on it."""

import contextlib
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..channels.listing import channel
from ..config.loading import describe_model
from ..config.schema import Config
from ..errors import InputError
from ..events.calibration import applies_to
from ..events.record import Entries
from ..io.files.locations import Location
from ..io.readers.containers.root_tree import Tree
from ..io.readers.detectors.detector import DetectorSource
from ..io.readers.detectors.nanoaod import NanoAodSource
from ..io.readers.opening import is_pipe, open_source
from ..io.readers.source import Source
from ..io.results.audit import audit_warnings
from ..io.results.metadata import shortfalls
from ..io.results.reading import open_result
from ..text import listed
from .checks import sources as checks
from .checks.chunks import first_chunk_warnings
from .checks.doubts import doubts_raised, doubts_settled
from .checks.weights import InputAudit, result_facts
from .planning.skims import skim_warning

MAX_ENTRIES = 200_000  # enough for a cut flow, and still a second's work
_RESPONSE_ENTRIES = 2000


@dataclass(frozen=True)
class Inspection:
    facts: dict[str, str]
    cut_flow_title: str
    cut_flow: dict[str, int]
    warnings: list[str]


def _tag_facts(source: Source, tags: np.ndarray, config: Config) -> dict[str, str]:
    if source.format == "delphes":
        counts = {bit: int(((tags.astype(np.int64) >> bit) & 1).sum()) for bit in range(32)}
        used = ", ".join(f"{bit} ({count:,} jets)" for bit, count in counts.items() if count)
        return {"b-tag bits": f"{used or 'none'}; the selection uses bit {config.input.delphes.btag_bit}"}
    assert isinstance(source, DetectorSource)
    tagged = int((tags > source.tag_cut).sum())
    facts = {"b tags": f"{tagged:,} of {len(tags):,} jets have {source.tag_branch} > {source.tag_cut:g}"}
    return facts | ({"b-tag scores": listed(source.tag_scores())} if isinstance(source, NanoAodSource) else {})


def _calibration_facts(source: Source, response: checks.Response | None, config: Config) -> dict[str, str]:
    is_applied = applies_to(config.calibration, source.format)
    facts = {"calibration": f"for {config.calibration.made_for}" if is_applied else "none"}
    facts["jet response"] = "unknown: too few truth-matched b jets"
    if response:
        facts["jet response"] = (
            f"{response.median:.3f} ± {response.error:.3f} (median pT over the quark's, {response.jets:,} b jets)"
        )
        suitable = checks.suitable_models(source, _RESPONSE_ENTRIES)
        facts["suited models"] = ", ".join(suitable) or "none that we ship; fit one with `bbwwmem calibrate --tuned`"
    return facts


def _inspect_events(location: Location, config: Config) -> Inspection:
    with open_source(location, config) as source:
        cut_flow = Counter(dict.fromkeys(channel().cut_names(config), 0))
        tags = []
        findings = checks.examine(source, config, _RESPONSE_ENTRIES)
        doubts: dict[str, str] = {}
        settled: set[str] = set()
        warnings = [*findings.warnings, *filter(None, [skim_warning(source)])]
        said = len(source.warnings)
        audit = InputAudit(config)
        for chunk in source.chunks(0, MAX_ENTRIES):
            audit.add(chunk)
            if chunk.start == 0:
                warnings += first_chunk_warnings(chunk, config)
                doubts = doubts_raised(chunk, config)
            settled |= doubts_settled(chunk, config, settled)
            cut_flow.update(channel().selector(chunk.format).select(chunk.content, config).cut_flow)
            if isinstance(chunk.content, Entries) and chunk.content.jets is not None:
                tags.append(chunk.content.jets["tag"])
        read = cut_flow["entries"]
        entries = source.known_entries()
        facts = {
            "format": source.format,
            "entries": f"{entries or read:,}" + (" or more" if entries is None and read == MAX_ENTRIES else ""),
            "contents": listed(source.contents(), 60),
            "beams": str(source.beams() or "not recorded"),
        }
        if tags:
            facts |= _tag_facts(source, np.concatenate(tags), config)
            facts |= _calibration_facts(source, findings.response, config)
        facts |= audit.facts()
        if runs := source.runs_sums():
            facts[f"Σw in {runs.origin}"] = f"{runs.sum_weights:.8g}"
        warnings += (
            source.warnings[said:]
            + [doubts[kind] for kind in doubts if kind not in settled]
            + audit.warnings(source.name)
        )
    title = "Cut flow" if read < MAX_ENTRIES else "Cut flow of the first entries"
    return Inspection(facts, title, dict(cut_flow), warnings)


def _may_be_a_result(location: Location) -> bool:
    """Say whether a file starts as a result does, so that a large text input is not read whole to find out."""
    with contextlib.suppress(OSError), Path(location.path).open("rb") as stream:
        return stream.read(12).startswith((b"PAR1", b"root", b"source,entry"))
    return False


def _inspect_result(location: Location) -> Inspection | None:
    """If the file is one of our own results."""
    with contextlib.ExitStack() as stack:
        try:
            if not _may_be_a_result(location):
                return None
            result = stack.enter_context(open_result(location))
        except InputError:
            return None
        if not {"w0", "w1", "status"} <= set(result.schema.names):
            return None
        if result.metadata is None and "met_x" in result.schema.names:
            return None
        metadata = result.whole_metadata()
        weights = result_facts(result)
    statuses = enumerate(metadata["statuses"].items())
    facts = {
        "format": f"a result of bbwwmem {metadata['package_version']}",
        "rows": f"{metadata['rows']:,}",
        "contents": listed(result.schema.names, 60),
        "inputs": listed([file["name"] for file in metadata["inputs"]]),
        "model": describe_model(metadata["config"]),
        "statuses": ", ".join(f"{code} {name}: {count:,}" for code, (name, count) in statuses if count) or "none",
        **weights,
    }
    if metadata["sum_weights_before_skim"] != metadata["sum_weights"]:
        facts["Σw unskimmed"] = f"{metadata['sum_weights_before_skim']:.8g}"
    if part := metadata["part"]:
        facts["part"] = f"shard {part['shard']}/{part['shards']} of entries {part['range'][0]}:{part['range'][1]}"
    if metadata["skipped"]:
        facts["skipped"] = listed([one["source"] for one in metadata["skipped"]])
    return Inspection(
        facts,
        "Cut flow",
        metadata["cut_flow"],
        shortfalls(location.name, metadata) + audit_warnings(location.name, metadata),
    )


def inspect_file(location: Location, config: Config) -> Inspection:
    """Say what a file is. A result that holds its momenta could be scored again, but is shown as a result."""
    is_local_file = not is_pipe(location) and not location.is_remote
    return (_inspect_result(location) if is_local_file else None) or _inspect_events(location, config)


def branch_names(location: Location, config: Config) -> list[str]:
    """Of a local tree that the configuration cannot read, to help in writing one that can."""
    if is_pipe(location):
        return []
    with contextlib.suppress(InputError, OSError), Path(location.path).open("rb") as stream:
        return Tree(location, stream, config.input.tree).names()
    return []
