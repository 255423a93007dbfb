"""What figures call samples and columns."""

import re
from collections.abc import Mapping

from ..results.densities import further_densities, settings_for
from .canvas import literal

_KNOWN = {
    "hh": "HH",
    "ttbar": r"$\mathrm{t\bar{t}}$",
    "ttbar_nlo": r"$\mathrm{t\bar{t}}$ at NLO",
    "tw": "tW",
    "llbb": r"$\ell\ell\mathrm{b\bar{b}}$",
    "tautaubb": r"$\tau\tau\mathrm{b\bar{b}}$",
    "wbb": r"$\mathrm{Wb\bar{b}}$",
    "zh": "ZH",
    "tth": r"$\mathrm{t\bar{t}H}$",
    "signal": "Signal",
    "background": "Background",
    "log_ratio": r"$\ln(w_0\,/\,w_1)$",
    "log_ratio_all": r"$\ln(w_0\,/\,w_\mathrm{all})$",
    "P": r"$P = w_0\,/\,(w_0 + w_1)$",
    "P_all": r"$P_\mathrm{all}$",
    "w0": "$w_0$",
    "w1": "$w_1$",
    "m_bb": r"$m_\mathrm{bb}$ [GeV]",
    "m_ll": r"$m_{\ell\ell}$ [GeV]",
    "mt_l": r"$m_\mathrm{T}(\ell, p_\mathrm{T}^\mathrm{miss})$ [GeV]",
    "n_jets": "Number of jets",
    "met": r"$p_\mathrm{T}^\mathrm{miss}$ [GeV]",
    "m_hh": r"$m_\mathrm{HH}$ [GeV]",
}
# A score for another signal or a variation, such as log_ratio_kl5.
_SUFFIXED_SCORE = re.compile(r"(?P<score>log_ratio_all|log_ratio|P_all|P)_(?P<suffix>\w+)")


def label(name: str, given: Mapping[str, str]) -> str:
    """Return the label of a sample or a column. The user's labels, `given`, come first and are never mathematics."""
    if name in given:
        return literal(given[name])
    if name in _KNOWN:
        return _KNOWN[name]
    if name in further_densities():
        return settings_for(name).SYMBOL
    if match := _SUFFIXED_SCORE.fullmatch(name):
        return f"{_KNOWN[match['score']]} for {literal(match['suffix'])}"
    return literal(name)
