"""Reads YAML without its surprises: it bounds the size, refuses repeated keys, and leaves scalars as text."""

import contextlib
import re
from typing import Any

import yaml

from ..errors import InputError

MAX_BYTES = 1_000_000
MAX_DEPTH = 20
MAX_NODES = 100_000  # with aliases expanded

_STANDARD_TAGS = "tag:yaml.org,2002:"
_MERGE_TAG = "tag:yaml.org,2002:merge"  # of the key <<


class _Loader(yaml.SafeLoader):
    """A loader that stops at MAX_DEPTH, before deep nesting can exhaust Python's stack."""

    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise _too_deep()
        try:
            return super().compose_node(parent, index)
        finally:
            self.depth -= 1


def _too_deep() -> yaml.YAMLError:
    return yaml.YAMLError(f"nested more than {MAX_DEPTH} deep, aliases included")


def _too_many() -> yaml.YAMLError:
    return yaml.YAMLError(f"more than {MAX_NODES} values, aliases included")


def _refuse_large(text: str) -> None:
    """Refuse text with too many values, by the fast parser. Any other fault is left for the slow one to word."""
    fast_loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    nodes = 0
    depth = 0
    with contextlib.suppress(yaml.YAMLError):
        for event in yaml.parse(text, fast_loader):
            if isinstance(event, yaml.NodeEvent):
                nodes += 1
            if isinstance(event, yaml.CollectionStartEvent):
                depth += 1
            if isinstance(event, yaml.CollectionEndEvent):
                depth -= 1
            if nodes > MAX_NODES or depth > MAX_DEPTH:
                break
    if nodes > MAX_NODES:
        raise _too_many()


class _Walker:
    """Turns YAML's nodes into plain data, and counts them with their aliases expanded.

    Every scalar stays text, because YAML 1.1 reads 1e-2 as a word, 010 as 8 and `no` as false.
    """

    def __init__(self) -> None:
        self.nodes = 0

    def walk(self, node: yaml.Node, depth: int = 0) -> Any:
        """Return the node as a list, a dict, text or None."""
        self.nodes += 1
        if depth > MAX_DEPTH:
            raise _too_deep()
        if self.nodes > MAX_NODES:
            raise _too_many()
        if not node.tag.startswith(_STANDARD_TAGS) or "python" in node.tag:
            raise yaml.MarkedYAMLError(problem=f"unknown tag {node.tag}", problem_mark=node.start_mark)
        if isinstance(node, yaml.SequenceNode):
            return [self.walk(item, depth + 1) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, depth + 1)
        return None if node.tag.endswith(":null") else node.value

    def _mapping(self, node: yaml.MappingNode, depth: int) -> dict[str, Any]:
        """Return the node as a dict. Keys that are written out win over those inherited through `<<`."""
        inherited: dict[str, Any] = {}
        written: dict[str, Any] = {}
        for key, value in node.value:
            content = self.walk(value, depth)
            parents = content if isinstance(content, list) else [content]
            if key.tag == _MERGE_TAG and all(isinstance(parent, dict) for parent in parents):
                for parent in parents:
                    inherited = parent | inherited
            elif not isinstance(key, yaml.ScalarNode) or key.value in written:
                problem = f"the key {key.value!r} stands twice" if isinstance(key.value, str) else "bad key"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            else:
                written[key.value] = content
        return inherited | written


def parse(text: str, origin: str) -> Any:
    """Return the plain data in YAML text. `origin` names the text in messages."""
    # Bytes of a legacy code page do no harm in a comment; in a value the schema refuses this mark.
    text = re.sub("[\udc80-\udcff]", "\ufffd", text)
    # Text pasted from a page brings no-break spaces, and PyYAML trips over a tab at the end of a line.
    lines = text.replace(":\xa0", ": ").split("\n")
    text = "\n".join(line.rstrip(" \t\xa0") for line in lines)
    try:
        _refuse_large(text)
        node = yaml.compose(text, _Loader)
        return None if node is None else _Walker().walk(node)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        cure = "indent with spaces, not tabs" if "\\t" in str(error.problem) else "correct the YAML"
        raise InputError(f"{origin}{line}: {error.problem}; {cure}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{origin}: {str(error).splitlines()[0]}; correct the YAML") from None


def dump(data: Any) -> str:
    """Return plain data as YAML text, with the keys in their given order."""
    return yaml.safe_dump(data, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)
