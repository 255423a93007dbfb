"""This module finds and reads the branches that `selection.require` and `selection.certified` cut on."""

from collections.abc import Callable, Collection, Sequence
from fnmatch import fnmatchcase

import numpy as np

from ...config.certified import certified_blocks
from ...config.checking import nearest
from ...config.schema import Config, Names, as_names
from ...errors import LackingBranch
from ...text import listed

CERTIFIED = "certified"  # the name of that cut
_RUN_NAMES = ("run", "runNumber", "RunNumber", "run_number")
_BLOCK_NAMES = ("luminosity_block", "luminosityBlock", "lumiBlock", "lumi_block", "lumi")

Passes = dict[str, np.ndarray]  # for each cut that applies, by its title, whether each entry passes it


def numbering_of(available: Collection[str]) -> dict[str, str]:
    """Return which of these branches hold `run` and `luminosity_block`, as far as they have a usual name."""
    numbering = {}
    for column, usual_names in (("run", _RUN_NAMES), ("luminosity_block", _BLOCK_NAMES)):
        present = [name for name in usual_names if name in available]
        if present:
            numbering[column] = present[0]
    return numbering


def title_of(requirement: Names) -> str:
    """Return what a requirement is called in the cut flow and in messages."""
    title = " or ".join(as_names(requirement))
    return f"{title} (branch)" if title == CERTIFIED else title


def required_names(config: Config) -> list[str]:
    """Return every name and pattern in `selection.require`."""
    return [name for requirement in config.selection.require for name in as_names(requirement)]


def matching(pattern: str, available: Sequence[str]) -> list[str]:
    """Return the branches that a name or a pattern stands for. A dot in a branch's name counts as an underscore."""
    if pattern in available:
        return [pattern]
    pattern = pattern.replace(".", "_")
    return [name for name in available if fnmatchcase(name.replace(".", "_"), pattern)]


def absent_warnings(absent: Collection[str]) -> list[str]:
    """Warn of the alternatives in `selection.require` that no input has, since they may be misspelt."""
    if not absent:
        return []
    return [
        f"no input has {listed(sorted(absent))} of selection.require, which counts as false; "
        "that is right for a path of another era, but check the spelling"
    ]


class Preselection:
    """This holds the cuts on whole entries for one input, which has the `available` branches.

    The cuts whose titles are in `done` have been made already. `numbering` names the run and the block, if the reader
    knows their branches.
    """

    def __init__(
        self,
        name: str,
        available: Sequence[str],
        config: Config,
        is_data: bool | None,
        done: Collection[str] = (),
        numbering: Sequence[str] = (),
    ) -> None:
        self._name = name
        self._available = available
        self.is_data = is_data
        self.absent: list[str] = []  # the alternatives that this input lacks
        self._requirements = {
            title_of(requirement): (self._branches_of(requirement), isinstance(requirement, str))
            for requirement in config.selection.require
            if title_of(requirement) not in done
        }
        self._blocks = None if is_data is False or CERTIFIED in done else certified_blocks(config)
        self._numbering: Sequence[str] = ()
        if self._blocks is None:
            return
        if is_data is None:
            raise LackingBranch(
                f"selection.certified is for data alone, and {name} does not show whether it is data; "
                "--set input.is_data=true, or false"
            )
        self._numbering = numbering or [self._first_present(_RUN_NAMES), self._first_present(_BLOCK_NAMES)]

    def _first_present(self, names: tuple[str, ...]) -> str:
        for name in names:
            if name in self._available:
                return name
        raise LackingBranch(f"{self._name} has no {names[0]} or {names[1]}, which selection.certified needs; add it")

    def _branches_of(self, requirement: Names) -> list[str]:
        """Return the branches that a requirement reads. Only an alternative may be missing."""
        branches = []
        for pattern in as_names(requirement):
            matches = matching(pattern, self._available)
            if not matches and isinstance(requirement, str):
                hint = f" (the nearest is {nearest(pattern, self._available)})" if self._available else ""
                raise LackingBranch(
                    f"{self._name} has no branch {pattern}{hint}; correct selection.require, where a path that only "
                    "some eras have belongs in an inner list with its alternatives"
                )
            if not matches:
                self.absent.append(pattern)
            branches += matches
        return branches

    def branches(self) -> list[str]:
        """Return every branch that the cuts read."""
        required = [branch for branches, _ in self._requirements.values() for branch in branches]
        return [*self._numbering, *required]

    def _numbers(self, read: Callable[[str], np.ndarray], branch: str) -> np.ndarray:
        values = read(branch)
        if values.dtype.kind in "biuf":
            return values
        words = np.char.lower(values.astype(str))
        if not np.isin(words, ("true", "false", "")).all():  # as pandas and spreadsheets write them to CSV
            raise LackingBranch(f"{self._name}: {branch} holds text, so it cannot be cut on; convert it to numbers")
        return np.asarray(words == "true")

    def passes(self, read: Callable[[str], np.ndarray], size: int) -> Passes:
        """Say for each cut which of these entries pass it. `read` gives their values in a branch."""
        passes = {}
        if self._blocks is not None:
            runs, blocks = (self._numbers(read, branch) for branch in self._numbering)
            passes[CERTIFIED] = self._blocks.contain(runs, blocks)
        for title, (branches, needs_all) in self._requirements.items():
            # A missing value, or a negative placeholder, is false.
            are_true = [self._numbers(read, branch) > 0 for branch in branches]
            flags = np.array(are_true, bool).reshape(len(branches), size)
            passes[title] = np.asarray(flags.all(axis=0) if needs_all else flags.any(axis=0))
        return passes
