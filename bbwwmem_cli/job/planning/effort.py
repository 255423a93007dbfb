"""What a job has to get ready, and about how long it takes."""

from ...channels import densities
from ...config.loading import scored_variants
from ...config.schema import Config
from ...config.variations import keeps_the_model
from ..executors.compiling import helpers

_FOLLOWER = 0.1  # its time over an event's


def _models(config: Config) -> tuple[list[Config], int]:
    """The different ones, and the number of variations that follow the nominal points."""
    variants = scored_variants(config)
    if config.integrator.method != "qmc":
        return [config, *variants.values()], 0
    others = [one for name, one in variants.items() if not keeps_the_model(config.variations[name])]
    return [config, *others], len(variants) - len(others)


def prepare(config: Config, compiles: bool, jobs: int = 1) -> None:
    models, followers = _models(config)
    with helpers(config, followers > 0, jobs):
        for one in models:
            densities.prepare(one, compiles, with_followers=one is config and followers > 0)


def seconds_an_entry(config: Config) -> float:
    models, followers = _models(config)
    return sum(map(densities.seconds_an_event, models)) + _FOLLOWER * followers * densities.seconds_an_event(config)
