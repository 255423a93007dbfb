"""This module gets ready what a job needs, and guesses how long an entry takes."""

from ...channels import densities
from ...channels.listing import channel, signal
from ...config.loading import scored_variants
from ...config.schema import Config
from ...config.variations import keeps_the_model
from ..executors.compiling import helpers

_FOLLOWER_COST = 0.1  # a follower's time over that of an event which is integrated


def _models_and_followers(config: Config) -> tuple[list[Config], int]:
    """Return the configurations that need an integration, and how many variations follow the nominal points."""
    variants = scored_variants(config)
    if config.integrator.method != "qmc":
        return [config, *variants.values()], 0
    changed_models = [variant for name, variant in variants.items() if not keeps_the_model(config.variations[name])]
    follower_count = len(variants) - len(changed_models)
    return [config, *changed_models], follower_count


def prepare(config: Config, compiles: bool, jobs: int = 1) -> None:
    """Build the tables of every model, and the kernels if asked. Up to `jobs` cores share the compiling."""
    models, follower_count = _models_and_followers(config)
    has_followers = follower_count > 0
    with helpers(config, has_followers, jobs):
        for model in models:
            densities.prepare(model, compiles, with_followers=model is config and has_followers)


def seconds_an_entry(config: Config) -> float:
    """Return a guess at the time that a selected entry takes, with all its variations."""
    models, follower_count = _models_and_followers(config)
    seconds_an_event = channel(config).seconds_an_event
    model_seconds = sum(seconds_an_event(model) for model in models)
    follower_cost = _FOLLOWER_COST if signal(config).has_shared_stages else 1.0
    follower_seconds = follower_cost * follower_count * seconds_an_event(config)
    return model_seconds + follower_seconds
