"""This channel, as `bbwwmem calibrate` sees it."""

from ...channel import ChannelFit
from .calibrating import fit_settings
from .judging import verdict
from .simulation import simulation_of

FIT = ChannelFit(simulation_of=simulation_of, fit_settings=fit_settings, verdict=verdict)
