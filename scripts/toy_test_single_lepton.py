"""Show that the single-lepton channel's P is a probability, among toy events of the model itself.

It prints the factor that w0 would need in a mixture of HH and tt̄, and the fraction of signal in bins of P.
With --plain it also mixes each process with events that have only extra jets. Their density is known, so that tests
each w alone.
"""

import itertools
from typing import NamedTuple

import click
import numpy as np
from toy_test import EDGES, Mixture

from bbwwmem_cli.channels.densities import densities
from bbwwmem_cli.channels.single_lepton.events import TAGS, SingleLeptonEvents
from bbwwmem_cli.channels.single_lepton.settings import settings_of
from bbwwmem_cli.channels.single_lepton.toys import detector
from bbwwmem_cli.channels.single_lepton.toys.generating import Toys, generate
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.config.schema import Config, ExtraJets
from bbwwmem_cli.errors import InputError
from bbwwmem_cli.events.kinematics import pair_mass, transverse
from bbwwmem_cli.events.record import ETA, PT
from bbwwmem_cli.hypotheses.crosschecks.toy_decays import radiated_pt
from bbwwmem_cli.physics.transfer import spectrum_norm

# An event without a hard process has a lepton that is drawn like a jet, and MET that roughly balances the rest.
_LEPTON = ExtraJets(rate=1.0, scale=150.0, power=6.0)
_IMBALANCE_SCALE = 45.0
_IMBALANCE_POWER = 2.4
# A cut on what is measured keeps P a probability. Outside this range of m_bb the time would go on events with P near 0.
_LEAST_PAIR_MASS = 60.0
_MOST_PAIR_MASS = 160.0


class Scored(NamedTuple):
    """Toys of one kind, with the density of each kind at them."""

    density: dict[str, np.ndarray]  # under the keys w0, w1 and plain
    weight: np.ndarray  # in all, the integral of their own density over the selected events


def plain_toys(config: Config, size: int, rng: np.random.Generator) -> Toys:
    """Return those of so many events with only extra jets that are selected."""
    settings = settings_of(config)
    tagged = detector.radiated(settings.tagged, np.full(size, TAGS), True, config, rng)
    untagged = detector.radiated(settings.untagged, rng.poisson(settings.untagged.rate, size), False, config, rng)
    central = detector.Jets.joined(tagged, untagged)
    forward = detector.forward_jets(size, config, rng)
    lepton = detector.radiated(_LEPTON, np.ones(size, int), False, config, rng)
    phi = rng.uniform(-np.pi, np.pi, size)
    imbalance = radiated_pt(_IMBALANCE_SCALE, _IMBALANCE_POWER, size, rng) * np.array([np.cos(phi), np.sin(phi)])
    met = imbalance.T - detector.Jets.joined(central, forward, lepton).summed_pt()
    events = detector.as_events(lepton.momentum[:, 0], central, forward, met)
    is_selected = detector.are_selected(events, config, rng)
    chance_of_two_tags = np.exp(-settings.tagged.rate) * settings.tagged.rate**2 / 2
    share = chance_of_two_tags * is_selected.mean()
    return Toys(events.rows(is_selected), share, chance_of_two_tags * is_selected.std() / np.sqrt(size), {})


def plain_density(events: SingleLeptonEvents, config: Config) -> np.ndarray:
    """Return the density of `plain_toys` in the lepton's momentum and in MET, which is in the units of w."""
    max_eta = config.selection.jets.max_eta
    lepton = events.leptons[:, 0]
    pt = lepton[:, PT]
    least = settings_of(config).min_jet_pt + _LEPTON.scale
    in_pt = (_LEPTON.power - 1) / least * ((pt + _LEPTON.scale) / least) ** -_LEPTON.power
    is_drawn = (np.abs(lepton[:, ETA]) < max_eta) & (pt + _LEPTON.scale > least)
    of_lepton = is_drawn * in_pt / (2 * max_eta * 2 * np.pi * pt**2 * np.cosh(lepton[:, ETA]))
    imbalance = events.met + transverse(lepton) + np.nansum(transverse(events.candidates()), axis=1) + events.rest
    shape = (1 + (imbalance**2).sum(axis=1) / _IMBALANCE_SCALE**2) ** -_IMBALANCE_POWER
    return of_lepton * spectrum_norm(_IMBALANCE_SCALE, _IMBALANCE_POWER) * shape


def scored(toys: Toys, acceptance: float, config: Config) -> Scored:
    """Integrate the toys within the range of m_bb. The configuration divides their own density by `acceptance`."""
    m_bb = pair_mass(toys.events.jets)
    events = toys.events.rows((m_bb > _LEAST_PAIR_MASS) & (m_bb < _MOST_PAIR_MASS))
    value = densities(events, config).value
    density = {"w0": value["w0"], "w1": value["w1"], "plain": plain_density(events, config)}
    return Scored(density, np.full(len(events), toys.share / acceptance / len(toys.events)))


def scored_toys(config: Config, size: int, plain_size: int, seed: int) -> dict[str, Scored]:
    """Draw so many toys of each kind and integrate them, and return them by the name of their own density."""
    rng = np.random.default_rng(seed)
    acceptance = config.acceptance.two_tags
    toys = {
        "w0": scored(generate(config, "hh", size, rng), acceptance.signal, config),
        "w1": scored(generate(config, "ttbar", size, rng), acceptance.background, config),
    }
    if plain_size:
        toys["plain"] = scored(plain_toys(config, plain_size, rng), 1.0, config)
    return toys


def mixture(toys: dict[str, Scored], first: str, second: str) -> Mixture:
    """Return the mixture of two kinds of toy. The plain ones are so rare that they are raised to the other's total."""
    scale = toys[first].weight.sum() / toys[second].weight.sum() if second == "plain" else 1.0
    density = np.hstack(
        [[toys[kind].density[first], scale * toys[kind].density[second]] for kind in (first, second)]
    ).astype(float)
    weight = np.concatenate([toys[first].weight, scale * toys[second].weight])
    is_first = np.arange(len(weight)) < len(toys[first].weight)
    return Mixture(density / density.sum(axis=0), np.array([is_first, ~is_first]), weight)


def factor(toy_mixture: Mixture) -> tuple[float, float]:
    """Return the factor that the first density of a mixture would need, and its statistical error."""
    log_scales, errors = toy_mixture.log_scales()
    value = float(np.exp(log_scales[0]))
    return value, value * float(errors[0])


def bins(toy_mixture: Mixture) -> np.ndarray:
    """Return three rows: the mean P of each bin that has toys, the first kind's fraction there, and its error.

    The error is the one that P predicts, since the outer bins may hold toys of only one kind.
    """
    p = toy_mixture.probability[0]
    is_first = toy_mixture.is_from[0]
    weight = toy_mixture.weight
    variance = weight * p * (1 - p) * (weight[is_first].mean() * (1 - p) + weight[~is_first].mean() * p)
    sums = [np.histogram(p, EDGES, weights=values)[0] for values in (weight, weight * p, weight * is_first, variance)]
    total, expected, seen, variances = np.array(sums)[:, sums[0] > 0]
    return np.array([expected, seen, np.sqrt(variances)]) / total


@click.command(help=__doc__)
@click.option("-c", "--config", "layers", multiple=True, default=["single-lepton"], show_default=True)
@click.option("--toys", "size", default=200_000, type=click.IntRange(1000), show_default=True, help="Of each process.")
@click.option("--plain", "plain_size", default=0, type=click.IntRange(0), help="Events with only extra jets.")
@click.option("--seed", default=1, type=click.IntRange(0), show_default=True)
def main(layers: tuple[str, ...], size: int, plain_size: int, seed: int) -> None:
    try:
        toys = scored_toys(load(list(layers)), size, plain_size, seed)
    except InputError as error:
        raise click.ClickException(str(error)) from None
    for first, second in itertools.combinations(toys, 2):
        toy_mixture = mixture(toys, first, second)
        p, fraction, error_of_fraction = bins(toy_mixture)
        chi2 = np.sum(((fraction - p) / error_of_fraction) ** 2)
        value, error_of_value = factor(toy_mixture)
        click.echo(
            f"{first} beside {second}: factor {value:.3f} ± {error_of_value:.3f}, χ² {chi2:.1f} in {len(p)} bins"
        )
        if second == "w1":
            for row in zip(p, fraction, error_of_fraction, strict=True):
                click.echo("  P {:.4f}: signal {:.4f} ± {:.4f}".format(*row))


if __name__ == "__main__":
    main()
