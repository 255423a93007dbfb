"""The integral of one side over its own variables, and over the lepton and the jets that it is given."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
from scipy.special import expit, logit
from scipy.stats import multivariate_t
from single_lepton.forward_decays import MAX_ETA, directions, pt_of, size_of

from bbwwmem_cli.channels.single_lepton.catalogue import catalogue_of
from bbwwmem_cli.channels.single_lepton.events import SingleLeptonEvents
from bbwwmem_cli.channels.single_lepton.sides.meeting import Wanted
from bbwwmem_cli.channels.single_lepton.sides.records import CANDIDATES, TAGGED_JETS
from bbwwmem_cli.channels.single_lepton.terms import TermBuilder
from bbwwmem_cli.channels.single_lepton.ttbar.process import LEPTONIC_WITHOUT_B
from bbwwmem_cli.integration.pairs.blocks import MOST_AXES
from bbwwmem_cli.physics.vectors import Transverse

_UNTAGGED_HT = 2500.0  # GeV. It makes MET so vague that a neutrino is steered nowhere in particular.


def _shape_of(vectors):
    """Return what a rotation leaves of up to three momenta: their sizes and angles, each on the whole real line."""
    units = [vector / size_of(vector) for vector in vectors]
    cosines = [(units[0] * unit).sum(axis=0) for unit in units[1:]]
    shape = [np.log(size_of(vector)) for vector in vectors] + [logit((1 - cosine) / 2) for cosine in cosines]
    if len(vectors) == 3:
        across = (units[1] * units[2]).sum(axis=0) - cosines[0] * cosines[1]
        shape.append(logit(np.arccos(across / np.sqrt((1 - cosines[0] ** 2) * (1 - cosines[1] ** 2))) / np.pi))
    return np.array(shape)


def momenta_like(examples, weights, size, rng):
    """Return momenta that are spread more widely than these, and the volume in Π d³p that each point stands for."""
    count = len(examples)
    known = _shape_of(examples)
    spread = multivariate_t(np.average(known, 1, weights), np.cov(known, aweights=weights), df=8, seed=rng)
    drawn = spread.rvs(size).reshape(size, -1)
    shape = drawn.T
    sizes = np.exp(shape[:count])
    volume = 4 * np.pi * np.prod(sizes**3, axis=0) / spread.pdf(drawn)

    axis = directions(size, rng)
    across = np.cross(axis, directions(size, rng), axis=0)
    across /= size_of(across)
    units = [axis]
    for place in range(1, count):
        share = expit(shape[count + place - 1])
        volume *= 4 * np.pi * share * (1 - share)
        if place == 2:
            turn = expit(shape[-1])
            volume *= turn * (1 - turn)
            angle = np.pi * turn * rng.choice([-1, 1], size)
            across = np.cos(angle) * across + np.sin(angle) * np.cross(axis, across, axis=0)
        units.append((1 - 2 * share) * axis + 2 * np.sqrt(share * (1 - share)) * across)
    return np.array(units) * sizes[:, None], volume


def _as_measured(vector):
    pt = pt_of(vector)
    return np.column_stack([pt, np.arcsinh(vector[2] / pt), np.arctan2(vector[1], vector[0])])


def _events(lepton, jets, places):
    size = (jets[0] if lepton is None else lepton).shape[1]
    candidates = np.full((size, CANDIDATES, 3), np.nan)
    candidates[:, 0] = (1.0, 0.0, 0.0)  # Every event has a first tagged jet. So soft a one hardly steers the points.
    for place, jet in zip(places, jets, strict=True):
        candidates[:, place] = _as_measured(jet)
    # A side without the lepton gets one of 1 GeV, since the constant of every pair has 1/E of the lepton.
    leptons = np.tile([1.0, 0.0, 0.0], (size, 1)) if lepton is None else _as_measured(lepton)
    nothing = np.zeros((size, 2))
    return SingleLeptonEvents(
        leptons[:, None],
        candidates[:, :TAGGED_JETS],
        nothing,
        np.full(size, TAGGED_JETS),
        untagged=candidates[:, TAGGED_JETS:],
        untagged_ht=np.full(size, _UNTAGGED_HT),
        rest=nothing,
    )


def _beside_the_side(process, jets, places):
    """Return what else a pair's constant holds: the norms of R and W_MET, and 1/λ for each jet."""
    recoil = process.config.transfer.recoil
    spectrum = process.beliefs.spectrum
    factor = (spectrum.power - 1) / (np.pi * spectrum.scale**2)
    factor /= 2 * np.pi * (recoil.sigma**2 + recoil.activity * _UNTAGGED_HT)
    for place, jet in zip(places, jets, strict=True):
        extra = process.config.single_lepton.tagged if place < TAGGED_JETS else process.config.single_lepton.untagged
        pt = pt_of(jet)
        rate = (
            extra.rate * (extra.power - 1) * (20 + extra.scale) ** (extra.power - 1) / (pt + extra.scale) ** extra.power
        )
        factor = factor / (rate / (2 * MAX_ETA * 2 * np.pi * pt * size_of(jet)))
    return factor


def points_of(process, kind, formula, lepton, jets, places, rng):
    """Return one point of a side for each of these measured momenta, and its whole weight as a density in them.

    `formula` takes the arguments of a side, with `wanted` last. `places` are the candidates that the jets become.
    """
    builder = TermBuilder(_events(lepton, jets, places), process.config)
    records = builder.records(process.beliefs)
    # With the events along the last axis, the formulas give each point an event of its own.
    event = SimpleNamespace(**{name: np.moveaxis(records[name], 0, -1) for name in records.dtype.names})
    for name in ("lepton", "jet"):
        vector = getattr(event, name).astype(float)
        vector[:, 1:] /= np.sqrt(np.square(vector[:, 1:]).sum(axis=1, keepdims=True))
        setattr(event, name, vector)
    wanted = Wanted(Transverse(0.0, 0.0), Transverse(-event.jets_x, -event.jets_y))
    # Any variable beyond the kind's own spoils the point, as the kernel would not draw it.
    units = (*rng.random((kind.axes, len(records))), *[np.nan] * (MOST_AXES - kind.axes))
    decay = formula(units, places, event, process.detector, wanted)
    weight = decay.factor * decay.seen.factor * np.exp(decay.seen.exponent)

    # The first pair of this catalogue has the side with the jets in their order, and a partner without jets.
    catalogue = catalogue_of((replace(kind, among=places),), (LEPTONIC_WITHOUT_B,))
    constant = np.exp(builder.log_constants(catalogue, process.beliefs)[:, 0]) * process.constant_of(kind)
    return decay, np.where(weight > 0, weight, 0.0) * constant / _beside_the_side(process, jets, places)
