"""This module names an event's objects, and puts each reading of them into words, for `bbwwmem explain`."""

from collections.abc import Callable

import numpy as np

from ...config.schema import Config
from ...events.record import PT
from ..readings import NamedObject, Roles, Wording
from .events import DileptonEvents

_POSITIVE = "lp"
_NEGATIVE = "lm"
_LOST = "a lost quark"
_TOP_OF = {_POSITIVE: "top", _NEGATIVE: "antitop"}


def named_objects(event: DileptonEvents, config: Config) -> list[NamedObject]:
    """Return the objects of a single event that the model looks at, named as the columns of a result are."""
    positive, negative = event.leptons[0]
    objects = [
        NamedObject(_POSITIVE, "lepton", positive, "positive"),
        NamedObject(_NEGATIVE, "lepton", negative, "negative"),
    ]
    tagged = [*event.jets[0], *([] if event.third_jet is None else event.third_jet)]
    for number, jet in enumerate(tagged[: event.tags[0]], start=1):
        objects.append(NamedObject(f"b{number}", "tagged jet", jet))
    if event.untagged is not None:
        for number, jet in enumerate(event.untagged[0, : config.lost_b.untagged_jets], start=1):
            if not np.isnan(jet[PT]):
                objects.append(NamedObject(f"j{number}", "untagged jet", jet))
    return objects


def _quark_pair(roles: Roles) -> str:
    """Return the two quarks in words, for a process in which their order means nothing."""
    return " and ".join(sorted(filter(None, roles.quarks)) + [_LOST] * roles.quarks.count(None))


def _higgs_pair(roles: Roles) -> Wording:
    on_shell, off_shell = roles.leptons
    text = f"one H gave {_quark_pair(roles)}, the other {on_shell} by its W and {off_shell} by its W*"
    return Wording(text, ("hbb", "hww"))


def _top_pair(roles: Roles) -> Wording:
    quark_of = {lepton: quark or _LOST for lepton, quark in zip(roles.leptons, roles.quarks, strict=True)}
    text = f"the top gave {_POSITIVE} and {quark_of[_POSITIVE]}, the antitop {_NEGATIVE} and {quark_of[_NEGATIVE]}"
    return Wording(text, tuple(_TOP_OF[lepton] for lepton in roles.leptons))


def _single_top(roles: Roles) -> Wording:
    of_top, of_boson = roles.leptons
    return Wording(f"the {_TOP_OF[of_top]} gave {of_top} and {roles.quarks[0]}, the lone W {of_boson}")


def _drell_yan(roles: Roles) -> Wording:
    return Wording(f"a Z or a photon gave the leptons, and the b quarks are {_quark_pair(roles)}")


def _any_process(roles: Roles) -> Wording:
    """Return words for a process that has none of its own."""
    quarks = " and ".join(filter(None, roles.quarks))
    return Wording(f"the leptons are {' and '.join(roles.leptons)}, and the quarks gave {quarks}")


_DECAYS: dict[str, Callable[[Roles], Wording]] = {
    "hh": _higgs_pair,
    "ttbar": _top_pair,
    "tw": _single_top,
    "llbb": _drell_yan,
}


def wording(process: str, roles: Roles) -> Wording:
    """Return a term of the process with this name in words."""
    decay = _DECAYS.get(process, _any_process)(roles)
    clauses = [decay.text]
    clauses += [f"{lepton} came through a τ" for lepton in roles.from_taus]
    clauses += [f"{jet} is radiation or pile-up" for jet in roles.spare_tags]
    return Wording("; ".join(clauses), decay.parents)
