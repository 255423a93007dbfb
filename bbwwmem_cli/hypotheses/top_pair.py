"""This module has the tables of tt̄'s production, which every channel's tt̄ shares."""

from typing import NamedTuple

import numpy as np

from ..config.schema import Config, Pdf
from ..physics import cross_sections, partons
from .process import for_each_variation, open_set


class Tables(NamedTuple):
    """The partons at the scale 2m_t, and the cross section that they give."""

    gluon: np.ndarray
    quark_ratio: np.ndarray  # the qq̄ luminosity over the gluons'; empty without that channel
    cross_section: float


@for_each_variation
def _tables(pdf: Pdf, m_top: float, has_quarks: bool, sqrt_s: float) -> Tables:
    """Return what `tables` does, from only the settings that it depends on."""
    xf = open_set(pdf.set, pdf.member)
    scale = 2 * m_top
    gluon = partons.tabulate_gluon(xf, np.array([scale]))
    quark_ratio = partons.tabulate_quark_ratio(xf, scale, gluon) if has_quarks else None
    cross_section = sum(cross_sections.top_pair(gluon, quark_ratio, m_top, sqrt_s))
    if quark_ratio is None:
        # An empty table has the same type as a full table, so the same kernel serves both.
        quark_ratio = np.zeros((1, 0), np.float32)
    return Tables(gluon, quark_ratio, cross_section)


def tables(config: Config) -> Tables:
    """Return the tables of a configuration."""
    return _tables(config.pdf, config.particles.m_top, config.background.quark_channel, config.collider.sqrt_s)
