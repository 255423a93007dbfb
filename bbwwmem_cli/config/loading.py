"""Turns files, names and `key=value` settings into one checked configuration."""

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
from . import backgrounds, channel_sections, signals, variations, yaml_text
from .checking import build, check_tails, clean, differences, merge
from .registry import CHANNELS, listed_channel
from .schema import Config

Layer = str | os.PathLike[str] | Mapping[str, Any]

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries configs/ inside the package; a checkout has it beside.
SHIPPED = _PACKAGE / "data" / "configs" if (_PACKAGE / "data" / "configs").is_dir() else _PACKAGE.parent / "configs"
MODELS = ("default", "tuned", "full", "delphes-cms", "delphes-atlas", "delphes-hllhc", "delphes-cms-pileup")
SUPERSEDED_MODELS = ("tuned", "full")  # they keep working, and are never advised

_SECTIONS_OUTSIDE_THE_MODEL = ("input", "output", "variations", "integrator")
# These keep the description of a model to one line.
_MAX_SHOWN_LENGTH = 30
_MAX_SHOWN_SETTINGS = 12


def _find(name: str | os.PathLike[str]) -> Path:
    """Return the file of this name or, if there is none, the shipped configuration of this name."""
    path = Path(name)
    if path.exists() and not path.is_dir():
        return path
    shipped = {file.stem: file for file in sorted(SHIPPED.glob("*.yaml"))}
    stem = str(name).removesuffix(".yaml")
    if stem not in shipped:
        raise InputError(
            f"no configuration file {without_secrets(str(name))}; give a file or one of: {', '.join(shipped)}"
        )
    return shipped[stem]


def _beside(settings_file: Path, names: str | list[str]) -> str | list[str]:
    """Return the paths of the files that lie beside a file of settings. Any other name stays as it is."""
    if isinstance(names, list):
        return [str(_beside(settings_file, name)) for name in names]
    path = settings_file.parent / names
    return str(path) if os.path.isfile(path) else names  # noqa: PTH113 - it never raises for an odd name


def _read(name: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the cleaned settings of a file or of a shipped configuration."""
    path = _find(name)
    text = read_text(path, yaml_text.MAX_BYTES)
    data = yaml_text.parse(text, str(name))
    try:
        settings = clean(data)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if certified := settings.get("selection", {}).get("certified"):
        settings["selection"]["certified"] = _beside(path, certified)
    return settings


@cache
def _defaults_with(background_names: tuple[str, ...]) -> dict[str, Any]:
    """Return the settings of default.yaml, with the defaults of the channels and of these further backgrounds."""
    background_defaults = {}
    for name in background_names:
        text = backgrounds.defaults_file(name).read_text(encoding="utf-8")
        background_defaults[name] = yaml_text.parse(text, name)
    brought: dict[str, Any] = {"background": background_defaults}
    for key, path in channel_sections.defaults_files().items():
        brought[key] = yaml_text.parse(path.read_text(encoding="utf-8"), key)
    return merge(_read(SHIPPED / "default.yaml"), clean(brought))


def _defaults() -> dict[str, Any]:
    return _defaults_with(tuple(backgrounds.names()))


def parse_setting(text: str) -> dict[str, Any]:
    """Return the layer that the text `key=value` of --set stands for."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text!r} has no key=value form; write it like --set integrator.tolerance=0.005")
    return {key: yaml_text.parse(value, f"--set {key}")}


def _warn_of_mixture(data: dict[str, Any], changes: dict[str, Any], name: str) -> None:
    """Warn if the changes replace only a part of a fitted model.

    That happens in `-c tuned -c detector.yaml`, if the second file holds the paper's model for another detector.
    """
    after = merge(data, changes)
    loses_tails = data["transfer"]["jet"]["tails"] and not after["transfer"]["jet"]["tails"]
    if loses_tails and (after["recoil_spectrum"]["enabled"] or after["lost_b"]["integrate"]):
        logging.getLogger("bbwwmem").warning(
            "%s empties the jet tails and keeps the rest of the tuned model, a mixture that nobody fitted; "
            "use it without the tuned model, or fit all of it with `bbwwmem calibrate --tuned`",
            name,
        )
    transfer_changes = changes.get("transfer", {})
    if data["transfer"]["higgs_jet"] and "jet" in transfer_changes and "higgs_jet" not in transfer_changes:
        logging.getLogger("bbwwmem").warning(
            "%s changes transfer.jet, but HH keeps the transfer.higgs_jet from before; set that too, or to null",
            name,
        )


def _warn_of_replaced_fit(data: dict[str, Any], changes: dict[str, Any], name: str) -> None:
    """Warn if a channel's model replaces the shared settings of a fitted one, and leaves it the channel's section."""
    section = CHANNELS[data["channel"]].section
    is_model_of_channel = changes.get("channel") == data["channel"] and "jet" in changes.get("transfer", {})
    if section and section not in changes and is_model_of_channel and data["transfer"]["higgs_jet"]:
        logging.getLogger("bbwwmem").warning(
            "%s replaces a part of the fitted model before it, a mixture that nobody fitted; drop it, or give it first",
            name,
        )


def _without(settings: dict[str, Any], keys: Iterable[str], prefix: str = "") -> dict[str, Any]:
    """Return nested settings without those that have these dotted keys."""
    return {
        key: _without(value, keys, f"{prefix}{key}.") if isinstance(value, dict) else value
        for key, value in settings.items()
        if prefix + key not in keys
    }


def _is_shipped(layer: Layer) -> bool:
    return not isinstance(layer, Mapping) and _find(layer).parent == SHIPPED


def load(layers: Iterable[Layer] = ()) -> Config:
    """Return the checked configuration that results when each layer in turn changes the defaults."""
    data = _defaults()
    read_layers = [(layer, clean(layer) if isinstance(layer, Mapping) else _read(layer)) for layer in layers]
    channel_names = [data["channel"], *(changes["channel"] for _, changes in read_layers if "channel" in changes)]
    left_out = CHANNELS[channel_names[-1]].left_out_of_shipped
    for layer, changes in read_layers:
        layer_name = "a later setting" if isinstance(layer, Mapping) else os.fspath(layer)
        _warn_of_mixture(data, changes, layer_name)
        _warn_of_replaced_fit(data, changes, layer_name)
        data = merge(data, _without(changes, left_out) if left_out and _is_shipped(layer) else changes)
    config = _checked(data)
    variants(config)  # refuses a bad variation now, before any work is done
    return config


def changed(config: Config, changes: Mapping[str, Any]) -> Config:
    """Return a checked copy of the configuration with these changes."""
    return _checked(merge(as_data(config), clean(changes)))


def with_defaults(data: dict[str, Any]) -> dict[str, Any]:
    """Complete a configuration that an earlier release recorded with the defaults of the settings that it lacks."""
    return merge(as_data(build(_defaults())), data)


def model_of(data: dict[str, Any]) -> dict[str, Any]:
    """Return the part of a recorded configuration that has to agree for weights to be compared."""
    left_out = {*_SECTIONS_OUTSIDE_THE_MODEL, *channel_sections.foreign_sections(data["channel"])}
    model = {key: value for key, value in data.items() if key not in left_out}
    # Each era of data has its own list of good runs, and simulation needs none.
    return model | {"selection": model["selection"] | {"certified": None}}


def shipped_models(channel_name: str) -> dict[str, Config]:
    """Return the shipped models of the channel with this name."""
    names = dict.fromkeys([*MODELS, CHANNELS[channel_name].model])
    models = {name: load([SHIPPED / f"{name}.yaml"]) for name in names}
    return {name: model for name, model in models.items() if model.channel == channel_name}


def describe_model(data: dict[str, Any]) -> str:
    """Name the shipped model that is nearest to a recorded configuration, and the settings that differ from it."""
    changes = {}
    for name, config in shipped_models(data["channel"]).items():
        shipped_model = model_of(as_data(config))
        changes[name] = list(differences(model_of(data), shipped_model))
    nearest_name = min(changes, key=lambda name: len(changes[name]))
    if not changes[nearest_name]:
        return nearest_name
    settings = []
    for key, value, _ in changes[nearest_name]:
        is_short = len(repr(value)) < _MAX_SHOWN_LENGTH
        settings.append(f"{key}={json.dumps(value)}" if is_short else key)
    return f"{nearest_name}, with {listed(settings, _MAX_SHOWN_SETTINGS)}"


def as_data(config: Config) -> dict[str, Any]:
    """Return the configuration as plain dicts and lists, just as a result records it."""
    return json.loads(json.dumps(dataclasses.asdict(config)))


def variants(config: Config) -> Mapping[str, Config]:
    """Return the whole configuration of each variation, by its name.

    Every file and every chunk asks for them, so they are kept on the configuration. It is frozen, hence `vars`.
    """
    if not config.variations:
        return {}
    if "_variants" not in vars(config):
        vars(config)["_variants"] = _variants_of(json.dumps(dataclasses.asdict(config)))
    return vars(config)["_variants"]


def jet_masses_key(config: Config) -> str | None:
    """Return the setting by which the model, or that of a variation, asks for the jets' masses. None if none does."""
    if key := channel_sections.jet_masses_key(config):
        return key
    for name, variant in variants(config).items():
        if key := channel_sections.jet_masses_key(variant):
            return f"variations.{name}.{key}"
    return None


def scored_variants(config: Config) -> dict[str, Config]:
    """Return the configurations of the variations that need a selection and an integration of their own."""
    return {
        name: variant for name, variant in variants(config).items() if variations.is_scored(config.variations[name])
    }


@lru_cache(maxsize=4)
def _variants_of(config_text: str) -> Mapping[str, Config]:
    """Build and check each variation's configuration. It takes JSON, because a Config cannot be a cache's key."""
    config = build(json.loads(config_text))
    nominal = dataclasses.replace(config, variations={})
    result = {}
    for name, changes in config.variations.items():
        variations.check(name, changes)
        try:
            result[name] = changed(nominal, changes)
        except InputError as error:
            raise InputError(f"variations.{name}: {error}") from None
    return result


def _check_channel(config: Config) -> None:
    """Refuse the settings that the configured channel would have to ignore."""
    defaults = build(_defaults())
    for key, name in channel_sections.foreign_sections(config.channel).items():
        if getattr(config, key) != getattr(defaults, key):
            raise InputError(
                f"the section {key} would be ignored, as the channel is {config.channel}; "
                f"remove it, or start from -c {CHANNELS[name].model}"
            )
    channel = listed_channel(config)
    if channel.section:
        channel.module("settings").check(config, defaults)


def _checked(data: dict[str, Any]) -> Config:
    """Build the configuration, and check the rules that tie several settings together."""
    config: Config = build(data)
    _check_channel(config)
    masses = config.particles
    signal = config.signal
    leptons = config.selection.leptons
    regions = config.calibration.regions

    if masses.m_top <= masses.m_w + masses.m_b:
        raise InputError("particles.m_top must exceed m_w + m_b")
    if not masses.m_w < masses.m_higgs < 2 * masses.m_w:
        raise InputError("particles.m_higgs must lie between m_w and twice m_w")
    if masses.m_z <= masses.m_w and "llbb" in config.background.also:
        raise InputError("particles.m_z must exceed m_w")
    if (leptons.max_mass or math.inf) <= leptons.min_mass:
        raise InputError("selection.leptons.max_mass must exceed min_mass")
    if 4 * masses.m_b >= masses.m_higgs:
        raise InputError("particles.m_b must be under a quarter of m_higgs")
    if masses.m_top <= masses.m_higgs and signal.model != "heft":
        raise InputError("particles.m_top must exceed m_higgs for the top loop")
    if config.collider.sqrt_s <= 4 * max(masses.m_top, masses.m_higgs):
        raise InputError("collider.sqrt_s must exceed four times the top and Higgs masses")

    if not signals.gives_a_signal(signals.couplings_of(signal)):
        raise InputError("signal.kappa_t of 0 leaves no signal; give at least 0.001 in size")
    if len(set(signal.kappa_lambda_scan)) != len(signal.kappa_lambda_scan):
        raise InputError("signal.kappa_lambda_scan must not repeat a value")

    for key, jet in (("jet", config.transfer.jet), ("higgs_jet", config.transfer.higgs_jet)):
        if jet:
            check_tails(f"transfer.{key}", jet)
    if not _grows(region.max_eta for region in regions):
        raise InputError("calibration.regions must be in order of growing max_eta")
    for region in regions:
        if not _grows(point.pt for point in region.points):
            raise InputError("the points of a calibration region must be in order of growing pt")

    signals.check(config)
    return config


def _grows(values: Iterable[float]) -> bool:
    """Say whether each value is greater than the one before it."""
    return all(earlier < later for earlier, later in itertools.pairwise(values))
