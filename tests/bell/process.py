"""Term n is n + 1 times ∫ dx dψ exp(−(x − n)²/2σ²) (1 + cos²ψ), so the three add up to 6 · σ√(2π) · 3π."""

from typing import NamedTuple

import numpy as np

from bbwwmem_cli.channels.dilepton.process import DileptonBackground
from bbwwmem_cli.channels.dilepton.terms.building import Assignment
from bbwwmem_cli.integration.axes import set_circle, set_interval
from bbwwmem_cli.integration.integrand import Integrand
from bbwwmem_cli.integration.workspace import KERNEL_ROWS, STEP, angle, value, weigh
from bbwwmem_cli.simd.lanes import WIDTH

NOTES = np.dtype([("centre", "f4")])


class Given(NamedTuple):
    width: np.float32


def start(term, given, axes, notes, work):
    notes.centre = term.slot // 2
    set_interval(axes[0], -50.0, 50.0, 0.0, 1.0, False)
    set_circle(axes[1], 0.0, 0.0)
    return 2


def evaluate(term, given, notes, work):
    for at in range(0, STEP, WIDTH):
        pull = (value(work, 0, at) - notes.centre) / given.width
        (cos, _) = angle(work, 1, at)
        weigh(work, at, -0.5 * pull * pull, 1.0 + cos * cos)


class Bell(DileptonBackground):
    name = "bell"
    column = "w_bell"
    integrand = Integrand(start, evaluate, NOTES, KERNEL_ROWS, axes=2, salt=9000)
    lepton_orders = 1

    def _set_up(self):
        self.given = Given(np.float32(self.settings(self.config).width))
        self.cross_section = self.decay_norm = 1.0

    @classmethod
    def assignments(cls, builder):
        return [Assignment(number, 0, None, slice(None), 0.0) for number in range(3)]

    def terms(self, builder):
        terms, starts = super().terms(builder)
        terms["log_constant"] = np.log(1e-30 * (terms["slot"] // 2 + 1))
        return terms, starts

    def vegas_domain(self, term):
        return [[-10.0, 10.0], [0.0, 2 * np.pi]]

    def vegas_integrand(self, x, term, model):
        return np.exp(-0.5 * ((x[0] - term.slot // 2) / self.given.width) ** 2) * (1 + np.cos(x[1]) ** 2)


PROCESS = Bell
