"""Every hypothesis."""

from ..config.schema import Config
from .hh.process import HiggsPair
from .llbb.process import DrellYan
from .process import FurtherBackground, Process
from .ttbar.process import TopPair
from .tw.process import SingleTop

FURTHER_BACKGROUNDS: tuple[type[FurtherBackground], ...] = (SingleTop, DrellYan)


def further_backgrounds(config: Config) -> list[type[FurtherBackground]]:
    return [kind for kind in FURTHER_BACKGROUNDS if kind.name in config.background.also]


def chosen(config: Config) -> list[type[Process]]:
    return [HiggsPair, TopPair, *further_backgrounds(config)]
