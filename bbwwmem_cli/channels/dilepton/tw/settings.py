"""`background.tw`. defaults.yaml says what each setting means."""

from typing import Annotated

from ....config.schema import BackgroundSettings, Power, Range, Scale, Share, section


@section
class ExtraJet:
    scale: Scale
    power: Power
    eta_width: Annotated[float, Range(0.1, 100)]
    norm: Annotated[float, Range(0.01, 10)]
    recoil_share: Share


@section
class Settings(BackgroundSettings):
    extra_jet: ExtraJet


# What the report calls this hypothesis in a caption, and its density on an axis.
TITLE = "tW"
SYMBOL = r"$w_\mathrm{tW}$"
