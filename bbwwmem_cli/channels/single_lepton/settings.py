"""These are the settings of the section `single_lepton`. defaults.yaml says what each setting means."""

from typing import Annotated, Any, cast

from ...config.checking import check_tails
from ...config.schema import Config, Efficiency, ExtraJets, JetTransfer, Momentum, Range, Scale, section
from ...errors import InputError
from .refusals import refuse_what_is_ignored


@section
class MassShape:
    """ln(m/pT + 0.02) of a jet is normal, with the mean `mean` + `slope` · ln(pT/50 GeV)."""

    mean: Annotated[float, Range(-10, 10)]
    slope: Annotated[float, Range(-10, 10)]
    width: Annotated[float, Range(0.01, 10)]


@section
class JetMasses:
    """These are the masses of each kind of jet. A list has a shape for each Gaussian of its transfer function."""

    b: tuple[MassShape, ...]
    higgs_b: tuple[MassShape, ...]
    quark: tuple[MassShape, ...]
    higgs_quark: tuple[MassShape, ...]
    merged: tuple[MassShape, ...]
    lepton: tuple[MassShape, ...]
    extra: MassShape


@section
class Merged:
    """This is the reading in which both quarks of HH's W* gave one jet."""

    radius: Annotated[float, Range(0.05, 2)]
    jet: JetTransfer


@section
class LeptonJet:
    """This is the reading in which tt̄'s second lepton gave a jet."""

    share: Annotated[float, Range(0.001, 0.999)]
    jet: JetTransfer


@section
class Settings:
    """These are the settings that only this channel has."""

    quark_jet: JetTransfer
    jet_efficiency: Efficiency
    tag_efficiency: Efficiency
    quark_tag_rate: Annotated[float, Range(1e-6, 0.999)]
    unseen_lepton_rate: Annotated[float, Range(0, 10)]
    min_jet_pt: Scale
    min_leading_jet_pt: Momentum
    tagged: ExtraJets
    untagged: ExtraJets
    higgs_quark_jet: JetTransfer | None
    higgs_tagged: ExtraJets | None
    higgs_untagged: ExtraJets | None
    higgs_b_from_any_jet: bool
    merged: Merged | None
    lepton_jet: LeptonJet | None
    jet_masses: JetMasses | None


def settings_of(config: Config) -> Settings:
    """Return this channel's section of a configuration."""
    return cast(Any, config).single_lepton


def jet_masses_key(config: Config) -> str | None:
    """Return the setting that asks for the jets' masses, or None if the model does without them."""
    return None if settings_of(config).jet_masses is None else "single_lepton.jet_masses"


def _check_transfers(config: Config) -> None:
    """Refuse a transfer function that has no room for its core, or that lacks the masses of one of its Gaussians."""
    settings = settings_of(config)
    transfers = {
        "b": ("transfer.jet", config.transfer.jet),
        "higgs_b": ("transfer.higgs_jet", config.transfer.higgs_jet or config.transfer.jet),
        "quark": ("single_lepton.quark_jet", settings.quark_jet),
        "higgs_quark": ("single_lepton.higgs_quark_jet", settings.higgs_quark_jet or settings.quark_jet),
    }
    if settings.merged:
        transfers["merged"] = ("single_lepton.merged.jet", settings.merged.jet)
    if settings.lepton_jet:
        transfers["lepton"] = ("single_lepton.lepton_jet.jet", settings.lepton_jet.jet)
    for mass_key, (key, transfer) in transfers.items():
        check_tails(key, transfer)
        parts = 1 + len(transfer.tails)
        if settings.jet_masses and len(getattr(settings.jet_masses, mass_key)) != parts:
            raise InputError(
                f"single_lepton.jet_masses.{mass_key} needs {parts} shapes, for the core and the tails of {key}; "
                "give them, or --set single_lepton.jet_masses=null"
            )


def check(config: Config, defaults: Config) -> None:
    """Refuse a configuration that this channel cannot honour."""
    refuse_what_is_ignored(config, defaults)
    settings = settings_of(config)
    _check_transfers(config)
    if settings.min_leading_jet_pt < settings.min_jet_pt:
        raise InputError("single_lepton.min_leading_jet_pt must be at least min_jet_pt")
    if settings.lepton_jet and not settings.unseen_lepton_rate:
        raise InputError("single_lepton.lepton_jet is a share of unseen_lepton_rate, which is 0; set it to null")
    if settings.jet_masses is not None and config.selection.level == "truth":
        raise InputError("the quarks of selection.level truth have no jet mass; --set single_lepton.jet_masses=null")
