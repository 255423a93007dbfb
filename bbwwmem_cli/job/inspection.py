"""What a file is, before anyone spends a job on it."""

import contextlib
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..config.schema import Config
from ..errors import InputError
from ..events.calibration import applies_to
from ..events.record import Entries
from ..events.selection import cut_names, select
from ..io.files.locations import Location
from ..io.readers.nanoaod import NanoAodSource
from ..io.readers.opening import is_pipe, open_source
from ..io.readers.root_tree import Tree, listed
from ..io.readers.source import Source
from ..io.results.reading import open_result
from . import checks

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
    btag, scores = config.input.nanoaod.btag, source.tag_scores() if isinstance(source, NanoAodSource) else []
    return {
        "b tags": f"{int((tags > btag.min).sum()):,} of {len(tags):,} jets have {btag.branch} > {btag.min:g}",
        "b-tag scores": listed(scores),
    }


def _calibration_facts(source: Source, response: checks.Response | None, config: Config) -> dict[str, str]:
    is_applied = applies_to(config.calibration, source.format)
    facts = {"calibration": f"for {config.calibration.made_for}" if is_applied else "none"}
    facts["jet response"] = "unknown: too few truth-matched b jets"
    if response:
        facts["jet response"] = (
            f"{response.median:.3f} ± {response.error:.3f} (median pT over the quark's, {response.jets:,} b jets)"
        )
    return facts


def _inspect_events(location: Location, config: Config) -> Inspection:
    with open_source(location, config) as source:
        cut_flow, tags = Counter(dict.fromkeys(cut_names(config), 0)), []
        findings, lacks_tags = checks.examine(source, config, _RESPONSE_ENTRIES), True
        warnings = findings.warnings
        for chunk in source.chunks(0, MAX_ENTRIES):
            warnings += checks.unit_warnings(chunk, config) if chunk.start == 0 else []
            lacks_tags &= checks.lacks_tags(chunk)
            cut_flow.update(select(chunk.content, chunk.format, config).cut_flow)
            if isinstance(chunk.content, Entries) and chunk.content.jets is not None:
                tags.append(chunk.content.jets["tag"])
        read, entries = cut_flow["entries"], source.known_entries()
        facts = {
            "format": source.format,
            "entries": f"{entries or read:,}" + (" or more" if entries is None and read == MAX_ENTRIES else ""),
            "contents": listed(source.contents(), 60),
            "beams": str(source.beams() or "not recorded"),
        }
        if tags:
            facts |= _tag_facts(source, np.concatenate(tags), config)
            facts |= _calibration_facts(source, findings.response, config)
            warnings += [checks.no_tag_warning(source)] if lacks_tags else []
    title = "Cut flow" if read < MAX_ENTRIES else "Cut flow of the first entries"
    return Inspection(facts, title, dict(cut_flow), warnings)


def _inspect_result(location: Location) -> Inspection | None:
    """If the file is one of our own results."""
    with contextlib.suppress(InputError), open_result(location) as result:
        if metadata := result.metadata:
            facts = {
                "format": f"a result of bbwwmem {metadata['package_version']}",
                "rows": f"{metadata['rows']:,}",
                "contents": listed(result.schema.names, 60),
                "inputs": listed([file["name"] for file in metadata["inputs"]]),
            }
            return Inspection(facts, "Cut flow", metadata["cut_flow"], [])
    return None


def inspect_file(location: Location, config: Config) -> Inspection:
    try:
        return _inspect_events(location, config)
    except InputError:
        if not is_pipe(location) and (result := _inspect_result(location)):
            return result
        raise


def branch_names(location: Location, config: Config) -> list[str]:
    """Of a local tree that the configuration cannot read, to help in writing one that can."""
    if is_pipe(location):
        return []
    with contextlib.suppress(InputError, OSError), Path(location.path).open("rb") as stream:
        return Tree(location, stream, config.input.tree).names()
    return []
