"""These are the settings of `background.tw`. defaults.yaml says what each setting means."""

from typing import Annotated

from ....config.schema import BackgroundSettings, Power, Range, Scale, Share, section


@section
class ExtraJet:
    """This is the density of the second tagged jet, which is radiation."""

    scale: Scale
    power: Power
    eta_width: Annotated[float, Range(0.1, 100)]
    norm: Annotated[float, Range(0.01, 10)]
    recoil_share: Share


@section
class Settings(BackgroundSettings):
    """tW has an extra jet beside the settings of every further background."""

    extra_jet: ExtraJet


# These are what the report calls this hypothesis in a caption, and its density on an axis.
TITLE = "tW"
SYMBOL = r"$w_\mathrm{tW}$"
