"""The hypotheses that a configuration asks for."""

from ..config import backgrounds
from ..config.schema import Config
from ..hypotheses.process import FurtherBackground, Process
from .dilepton.hh.process import HiggsPair
from .dilepton.ttbar.process import TopPair


def further_background(name: str) -> type[FurtherBackground]:
    kind: type[FurtherBackground] = backgrounds.module(name, "process").PROCESS
    return kind


def further_backgrounds(config: Config) -> list[type[FurtherBackground]]:
    return [further_background(name) for name in backgrounds.FOLDERS if name in config.background.also]


def chosen(config: Config) -> list[type[Process]]:
    return [HiggsPair, TopPair, *further_backgrounds(config)]
