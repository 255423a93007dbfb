"""This channel, as `bbwwmem calibrate` sees it."""

from ...channel import ChannelFit
from .calibrating import check_options, fit_settings
from .judging import verdict
from .simulation import simulation_of

FIT = ChannelFit(simulation_of, fit_settings, verdict, check_options, takes_jet_masses=True)
