"""The HH hypothesis."""

from functools import partial

import numpy as np

from ...config.schema import Particles, Pdf, Signal
from ...integration.companions import Companions
from ...integration.qmc import Integrand
from ...physics import cross_sections, hh, partons
from ...physics.vectors import add, sin_theta
from ...simd.ops import Record
from ..paper_variables import ANGLES, detected
from ..process import Batch, Density, Process, for_each_variation, open_set
from ..records import four
from ..terms import TermBuilder
from ..toy_decays import Decays, generate
from . import paper_variables, toys
from .integrand import COMPANION_STRIDE, evaluate, production, start

# How well a lattice does depends on the integrand's own frequencies. From scripts/find_lattice.py.
GENERATORS: dict[str, tuple[int, ...]] = {
    "one normal": (224901, 850079, 11409, 34583),
    "tails": (1023621, 585887, 732305, 787177),
    "lost": (621055, 15711, 5275, 29749, 813031, 14505),
}
_HARD_JET = 800.0  # GeV; the integral is over the first jet's energy, which works up to 1.9 TeV


def scan_suffix(kappa_lambda: float) -> str:
    """_kl5, _kl2p45, _klm1: a name that ROOT formulas accept."""
    text = np.format_float_positional(kappa_lambda + 0.0, precision=10, trim="-")
    return "_kl" + text.replace("-", "m").replace(".", "p")


@for_each_variation
def _tables(
    pdf: Pdf, couplings: Signal, masses: Particles, sqrt_s: float
) -> tuple[np.ndarray, np.ndarray, float, Companions]:
    scales = masses.m_higgs * np.array([1, 1.2, 1.5, 1.9, 2.5, 3.5, 5, 8, 14, 25])
    gluon = partons.tabulate_gluon(open_set(pdf.set, pdf.member), scales)
    m_top = masses.m_top if couplings.model == "top-loop" else None
    terms = hh.tabulate(masses.m_higgs, masses.width_higgs, m_top, couplings.kappa_t)
    nominal = np.maximum(np.tensordot(couplings.kappa_lambda ** np.arange(3), terms, 1), 0)
    # Scaled to about 1, to keep float32 products in range whatever the couplings.
    unit = nominal[hh.MASS_CELLS // 2].mean()
    powers = np.array([couplings.kappa_lambda, *couplings.kappa_lambda_scan])[:, None] ** np.arange(3)
    sigmas = powers @ cross_sections.higgs_pair(hh.over_angles(terms) / unit, gluon, masses.m_higgs, sqrt_s)
    coarse = terms.reshape(3, -1, COMPANION_STRIDE).mean(axis=2).T / unit
    scan = (
        Companions.of(coarse, powers * (sigmas[0] / sigmas[:, None]))
        if len(powers) > 1
        else Companions.of(np.zeros((0, 0)))
    )
    return gluon, (nominal / unit).astype(np.float32).reshape(1, -1), float(sigmas[0]), scan


class HiggsPair(Process):
    name, column = "hh", "w0"
    integrand = Integrand(start, evaluate, salt=1)

    def _set_element(self) -> None:
        config = self.config
        gluon, table, self.cross_section, self.companions = _tables(
            config.pdf, config.signal, config.particles, config.collider.sqrt_s
        )
        self.given = self._given(gluon, table, angle_cells=hh.ANGLE_CELLS)

    def _set_up(self) -> None:
        config, masses = self.config, self.config.particles
        self._set_element()
        self.decay_norm = hh.hadronic_decay_norm(masses.m_higgs, masses.m_b)
        self.decay_norm *= hh.leptonic_decay_norm(masses.m_higgs, masses.m_w, masses.width_w)
        self.spectrum, self.calls = config.recoil_spectrum.signal, config.integrator.calls.signal
        self.acceptance = config.acceptance.one_tag.signal, config.acceptance.two_tags.signal
        self.generators = GENERATORS["tails" if config.transfer.jet.tails else "one normal"], GENERATORS["lost"]

    def terms(self, builder: TermBuilder) -> tuple[np.ndarray, np.ndarray]:
        terms, starts = super().terms(builder)
        energy = terms["jet_et"] / np.hypot(terms["jet"][..., 1], terms["jet"][..., 2])
        swapped = np.flatnonzero(energy[:, 0] > np.maximum(energy[:, 1], _HARD_JET))
        for name in ("jet", "jet_et"):
            terms[name][swapped] = terms[name][swapped, ::-1]
        return terms, starts

    def densities(self, batch: Batch) -> dict[str, Density]:
        found = self.sums(batch)
        result = {self.column: Density(found.value, found.value * found.relative_error, found.points)}
        for index, coupling in enumerate(self.config.signal.kappa_lambda_scan, 1):
            # Over the nominal signal's own companion, so that the coarser table's steps cancel.
            ratio = np.nan_to_num(np.maximum(found.ratio[index] / found.ratio[0], 0))
            error = np.sqrt((ratio * found.relative_error) ** 2 + found.ratio_variance[index])
            result["w0" + scan_suffix(coupling)] = Density(found.value * ratio, found.value * error)
        return result

    def vegas_domain(self, term: Record) -> list[list[float]]:
        masses, energy = self.config.particles, term.jet_et[0] / sin_theta(four(term.jet, 0))
        most = min(6 * energy + 100, masses.m_higgs**2 / (2 * masses.m_b))
        return [*ANGLES * (3 if term.is_lost else 2), [masses.m_b, most]]

    def vegas_integrand(self, x: np.ndarray, term: Record, constants: Record) -> np.ndarray:
        higgses, quarks, value = paper_variables.decays(x, term, constants)
        exponent, factor, cell = production(higgses, term, constants, self.given.partons)
        value = (
            value
            * factor
            * np.exp(exponent)
            * detected(add(*higgses), quarks, x, term, constants, self.given.gaussians)
        )
        elements, (table, mixing) = self.given.table[:, cell.astype(int)], self.companions
        if len(mixing):
            columns = table[cell.astype(int) // min(COMPANION_STRIDE, constants.angle_cells)].T
            elements = np.vstack(
                [elements, mixing @ columns[: mixing.shape[1]] if mixing.size else columns[: len(mixing)]]
            )
        return value * elements

    def toy_decays(self, recoil: np.ndarray, rng: np.random.Generator) -> Decays:
        decay = partial(toys.decay, self.given, self.config, rng)
        return generate(decay, 2 * self.config.particles.m_higgs, self.config, recoil, rng)
