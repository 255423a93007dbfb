"""The final states. Each has a folder with its events, selection, terms, fit and processes."""

from ..config.registry import CHANNELS
from . import dilepton, single_lepton

CHANNELS["dilepton"] = dilepton.LISTING
CHANNELS["single-lepton"] = single_lepton.LISTING
