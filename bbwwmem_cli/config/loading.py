"""From files, names and `key=value` settings to one checked configuration."""

import dataclasses
import itertools
import json
import logging
import math
import os
from collections.abc import Iterable, Mapping
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..text import listed, read_text, without_secrets
from . import backgrounds, signals, variations, yaml_text
from .checking import build, clean, differences, merge
from .schema import Config

Layer = str | os.PathLike[str] | Mapping[str, Any]

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries configs/ inside the package; a checkout has it beside.
SHIPPED = _PACKAGE / "data" / "configs" if (_PACKAGE / "data" / "configs").is_dir() else _PACKAGE.parent / "configs"
MODELS = ("default", "tuned", "full", "delphes-cms", "delphes-atlas", "delphes-hllhc", "delphes-cms-pileup")


def _read(name: str | os.PathLike[str]) -> dict[str, Any]:
    path = Path(name)
    if not path.exists() or path.is_dir():
        shipped = {file.stem: file for file in sorted(SHIPPED.glob("*.yaml"))}
        if (stem := str(name).removesuffix(".yaml")) not in shipped:
            raise InputError(
                f"no configuration file {without_secrets(str(name))}; give a file or one of: {', '.join(shipped)}"
            )
        path = shipped[stem]
    data = yaml_text.parse(read_text(path, yaml_text.MAX_BYTES), str(name))
    try:
        return clean(data)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


@cache
def _defaults_with(names: tuple[str, ...]) -> dict[str, Any]:
    own = {name: yaml_text.parse(backgrounds.defaults_file(name).read_text(encoding="utf-8"), name) for name in names}
    return merge(_read(SHIPPED / "default.yaml"), clean({"background": own}))


def _defaults() -> dict[str, Any]:
    return _defaults_with(tuple(backgrounds.names()))


def parse_setting(text: str) -> dict[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text!r} has no key=value form; write it like --set integrator.tolerance=0.005")
    return {key: yaml_text.parse(value, f"--set {key}")}


def _warn_of_mixture(data: dict[str, Any], changes: dict[str, Any], name: str) -> None:
    """As in `-c tuned -c detector.yaml`, where the second file holds the paper's model for another detector."""
    after = merge(data, changes)
    loses_tails = data["transfer"]["jet"]["tails"] and not after["transfer"]["jet"]["tails"]
    if loses_tails and (after["recoil_spectrum"]["enabled"] or after["lost_b"]["integrate"]):
        logging.getLogger("bbwwmem").warning(
            "%s empties the jet tails and keeps the rest of the tuned model, a mixture that nobody fitted; "
            "use it without the tuned model, or fit all of it with `bbwwmem calibrate --tuned`",
            name,
        )
    given = changes.get("transfer", {})
    if data["transfer"]["higgs_jet"] and "jet" in given and "higgs_jet" not in given:
        logging.getLogger("bbwwmem").warning(
            "%s changes transfer.jet, but HH keeps the transfer.higgs_jet from before; set that too, or to null",
            name,
        )


def load(layers: Iterable[Layer] = ()) -> Config:
    """The defaults, changed by each layer in turn."""
    data = _defaults()
    for layer in layers:
        changes = clean(layer) if isinstance(layer, Mapping) else _read(layer)
        _warn_of_mixture(data, changes, "a later setting" if isinstance(layer, Mapping) else os.fspath(layer))
        data = merge(data, changes)
    config = _checked(data)
    variants(config)
    return config


def changed(config: Config, changes: Mapping[str, Any]) -> Config:
    return _checked(merge(as_data(config), clean(changes)))


def with_defaults(data: dict[str, Any]) -> dict[str, Any]:
    """A configuration that an earlier release recorded, with the settings that have come since."""
    return merge(as_data(build(_defaults())), data)


def model_of(data: dict[str, Any]) -> dict[str, Any]:
    """The part of a recorded configuration that has to agree for weights to be compared."""
    return {key: value for key, value in data.items() if key not in ("input", "output", "variations", "integrator")}


def shipped_models() -> dict[str, Config]:
    return {name: load([SHIPPED / f"{name}.yaml"]) for name in MODELS}


def describe_model(data: dict[str, Any]) -> str:
    """The nearest shipped model, and the settings that differ from it."""
    shipped = {name: model_of(as_data(config)) for name, config in shipped_models().items()}
    changes = {name: list(differences(model_of(data), model)) for name, model in shipped.items()}
    name = min(changes, key=lambda name: len(changes[name]))
    short = [f"{key}={json.dumps(value)}" if len(repr(value)) < 30 else key for key, value, _ in changes[name]]
    return f"{name}, with {listed(short, 12)}" if short else name


def as_data(config: Config) -> dict[str, Any]:
    return json.loads(json.dumps(dataclasses.asdict(config)))


def variants(config: Config) -> Mapping[str, Config]:
    """The whole configuration of each variation. Cached, since every file and every chunk asks."""
    if not config.variations:
        return {}
    if "_variants" not in vars(config):
        vars(config)["_variants"] = _variants_of(json.dumps(dataclasses.asdict(config)))
    return vars(config)["_variants"]


def scored_variants(config: Config) -> dict[str, Config]:
    return {name: one for name, one in variants(config).items() if variations.is_scored(config.variations[name])}


@lru_cache(maxsize=4)
def _variants_of(config_text: str) -> Mapping[str, Config]:
    """Keyed by text, because a Config holds dicts and so cannot be hashed."""
    config = build(json.loads(config_text))
    plain = dataclasses.replace(config, variations={})
    result = {}
    for name, changes in config.variations.items():
        variations.check(name, changes)
        try:
            result[name] = changed(plain, changes)
        except InputError as error:
            raise InputError(f"variations.{name}: {error}") from None
    return result


def _checked(data: dict[str, Any]) -> Config:
    config: Config = build(data)
    masses = config.particles
    regions = config.calibration.regions
    leptons = config.selection.leptons
    rules = {
        "particles.m_top must exceed m_w + m_b": masses.m_top > masses.m_w + masses.m_b,
        "particles.m_higgs must lie between m_w and twice m_w": masses.m_w < masses.m_higgs < 2 * masses.m_w,
        "particles.m_z must exceed m_w": masses.m_z > masses.m_w or "llbb" not in config.background.also,
        "selection.leptons.max_mass must exceed min_mass": (leptons.max_mass or math.inf) > leptons.min_mass,
        "particles.m_b must be under a quarter of m_higgs": 4 * masses.m_b < masses.m_higgs,
        "particles.m_top must exceed m_higgs for the top loop": masses.m_top > masses.m_higgs
        or config.signal.model == "heft",
        "collider.sqrt_s must exceed four times the top and Higgs masses": config.collider.sqrt_s
        > 4 * max(masses.m_top, masses.m_higgs),
        "signal.kappa_t of 0 leaves no signal; give at least 0.001 in size": signals.gives_a_signal(
            signals.couplings_of(config.signal)
        ),
        "signal.kappa_lambda_scan must not repeat a value": len(set(config.signal.kappa_lambda_scan))
        == len(config.signal.kappa_lambda_scan),
        "the fractions of transfer.jet.tails must add up to less than 1": sum(
            tail.fraction for tail in config.transfer.jet.tails
        )
        < 1,
        "calibration.regions must be in order of growing max_eta": _grows(r.max_eta for r in regions),
        "the points of a calibration region must be in order of growing pt": all(
            _grows(point.pt for point in region.points) for region in regions
        ),
    }
    for rule, holds in rules.items():
        if not holds:
            raise InputError(rule)
    signals.check(config)
    return config


def _grows(values: Iterable[float]) -> bool:
    return all(a < b for a, b in itertools.pairwise(values))
