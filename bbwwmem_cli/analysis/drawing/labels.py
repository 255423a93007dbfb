"""What figures call samples and columns."""

import re
from collections.abc import Mapping

from .canvas import literal

_KNOWN = {
    "hh": "HH",
    "ttbar": r"$\mathrm{t\bar{t}}$",
    "ttbar_nlo": r"$\mathrm{t\bar{t}}$ at NLO",
    "tw": "tW",
    "llbb": r"$\ell\ell\mathrm{b\bar{b}}$",
    "tautaubb": r"$\tau\tau\mathrm{b\bar{b}}$",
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
    "w_tw": r"$w_\mathrm{tW}$",
    "w_llbb": r"$w_{\ell\ell\mathrm{bb}}$",
    "m_bb": r"$m_\mathrm{bb}$ [GeV]",
    "m_ll": r"$m_{\ell\ell}$ [GeV]",
    "m_hh": r"$m_\mathrm{HH}$ [GeV]",
}


def label(name: str, given: Mapping[str, str]) -> str:
    """A user's own text is never read as mathematics."""
    if name in given:
        return literal(given[name])
    if name not in _KNOWN and (found := re.fullmatch(r"(log_ratio_all|log_ratio|P_all|P)_(\w+)", name)):
        return f"{_KNOWN[found[1]]} for {literal(found[2])}"
    return _KNOWN.get(name) or literal(name)
