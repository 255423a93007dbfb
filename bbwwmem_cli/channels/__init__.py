"""The final states. Each has a folder with its events, selection, terms, fit and processes."""

from ..config.registry import CHANNELS
from . import dilepton

CHANNELS["dilepton"] = dilepton.LISTING
