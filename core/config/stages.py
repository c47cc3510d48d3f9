"""The configurations that a run goes through, as its stages begin."""

from collections.abc import Iterator

from .model import Config, changed, with_stages


def after_stage(config: Config) -> Config:
    """The configuration once its first stage has begun, with the stages that remain."""
    first, *rest = config.control.stages
    return with_stages(changed(with_stages(config, ()), first.changes, checked=False), (*rest,))


def stages(config: Config) -> Iterator[tuple[float, Config]]:
    """Each configuration that a run goes through, and the time at which it begins."""
    yield 0.0, config
    while config.control.stages:
        start, config = config.control.stages[0].at, after_stage(config)
        yield start, config
