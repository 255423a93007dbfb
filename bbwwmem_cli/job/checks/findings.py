"""Workers return what their checks find, and the job's process tells the user, in the order of the entries."""

import logging
from dataclasses import dataclass, field

_MIXED_LEVELS = "LHE files are scored at truth level and the others are not; use --level truth, or two runs"


def warn(warnings: list[str]) -> None:
    for warning in warnings:
        logging.getLogger("bbwwmem").warning("%s", warning)


@dataclass(frozen=True)
class Findings:
    """These are what the checks have found in some entries of one input."""

    input_index: int
    warnings: list[str]
    note: str | None = None  # for the summary
    level: str | None = None  # at which the input is scored
    doubts: dict[str, str] = field(default_factory=dict)  # warnings that hold unless some entry settles them
    settled: set[str] = field(default_factory=set)


class Teller:
    """A teller merges the findings of each input in turn, and gives the warnings."""

    def __init__(self) -> None:
        self._input_index = -1
        self._doubts: dict[str, str] = {}
        self._levels: set[str] = set()
        self.notes: list[str] = []

    def add(self, findings: Findings) -> None:
        if findings.input_index != self._input_index:
            self.conclude()
            self._input_index = findings.input_index
        warn(findings.warnings)
        if findings.note and not self.notes:
            self.notes.append(findings.note)
        if findings.level:
            if self._levels and findings.level not in self._levels:
                warn([_MIXED_LEVELS])
            self._levels.add(findings.level)
        self._doubts |= findings.doubts
        for kind in findings.settled:
            self._doubts.pop(kind, None)

    def drop_doubts(self, input_index: int) -> None:
        """Forget the doubts about an input that broke off, since its other entries might have settled them."""
        if input_index == self._input_index:
            self._doubts = {}

    def conclude(self) -> None:
        """Warn of the doubts that no entry of the last input has settled."""
        warn(list(self._doubts.values()))
        self._doubts = {}
