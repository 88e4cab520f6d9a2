"""The jobs of a fit, each named by all that decides its numbers. This file loads nothing heavy.

starts ─► chains                    for a posterior
starts ─► summit ─► profiles        for a maximum
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from epiflow.engines.likelihood.engine import filter_seconds
from epiflow.engines.survey import Survey
from epiflow.files import digest

if TYPE_CHECKING:
    from epiflow.inference.problem import Problem

# Raise this whenever the parts would come out differently.
REVISION = 1
START, SUMMIT, PROFILE, CHAIN = "start", "summit", "profile", "chain"
# Particles, unless the user chooses: in a search, and the fewest and most for a reported value.
SEARCHING, REPORTING, MOST_PARTICLES = 2048, 4096, 32_768
MOST_TUNED = 16_384  # in a chain or a profile
ITERATIONS = 60


class Part(NamedTuple):
    kind: str
    number: int
    key: str
    needs: tuple[Part, ...] = ()


def parts_of(problem: Problem) -> list[Part]:
    """Each after those that it needs."""
    config = problem.config
    if problem.is_classical or not config.estimate:
        return []
    assert problem.model
    shared = [problem.task.key, repr([problem.model.defaults, problem.ranges.fixed]), REVISION]
    shared += [repr({name: x.box for name, x in problem.unknowns.items()}), repr(config.synthetic)]
    shared += [config.seed, config.particles]

    def part(kind: str, number: int, needs: list[Part], *settings: object) -> Part:
        key = digest([shared, kind, number, [x.key for x in needs], repr(settings)])
        return Part(kind, number, key, tuple(needs))

    # Noise-free searches are quick, and screen their starts together.
    starts = [part(START, 0, [], config.starts)]
    if config.is_noisy:
        starts = [part(START, i, []) for i in range(start_count(problem))]
    if config.is_posterior:
        settings = [tuple(x.prior) for x in problem.unknowns.values()], draw_count(problem)
        supports = [x.support for x in problem.unknowns.values()]
        return starts + [
            part(CHAIN, i, starts, settings, supports) for i in range(config.chains or 4)
        ]
    summit = part(SUMMIT, 0, starts)
    return [*starts, summit, *(part(PROFILE, i, [summit]) for i in range(len(problem.unknowns)))]


def start_count(problem: Problem) -> int:
    config = problem.config
    return (
        config.starts if "starts" in config.model_fields_set else 8 if config.is_posterior else 16
    )


def draw_count(problem: Problem) -> int:
    return problem.config.draws or 1000


def reporting_particles(problem: Problem, needed: int) -> tuple[int, int]:
    """The fewest and the most for a value that is reported, if a search has `needed` so many."""
    if chosen := problem.config.particles:
        return chosen, chosen
    return max(needed, REPORTING), min(MOST_PARTICLES, 100_000_000 // particle_work(problem))


def filter_count(problem: Problem, particles: int) -> int:
    """For a value that is reported."""
    return problem.config.replicates or int(
        np.clip(2e8 // (particles * particle_work(problem)), 8, 64)
    )


def particle_work(problem: Problem) -> int:
    """A measure that no machine changes, as it would a time."""
    return problem.task.clock.steps * max(1, len(problem.task.system.flows))


def particle_bytes(problem: Problem) -> int:
    """Of the largest filter that the fit may make."""
    system, config = problem.task.system, problem.config
    rows = 20 + len(system.start) + 3 * len(system.flows)
    return 8 * rows * (config.particles or MOST_PARTICLES) * config.is_noisy


def seconds(problem: Problem) -> dict[str, float]:
    """Roughly, for one part of each kind; and under "", for putting them together."""
    if problem.is_classical:
        return {"": 10.0}
    config, size = problem.config, len(problem.unknowns)

    def filters(count: float, particles: int) -> float:
        evidence = replace(problem.evidence, particles=config.particles or particles)
        survey = Survey(replace(problem.task, evidence=evidence), problem.middle.values)
        return count * float(np.mean(filter_seconds(problem.engine, survey)))

    last = config.particles or REPORTING
    return {
        START: filters(ITERATIONS + 4, SEARCHING) if config.is_noisy else 10.0,
        SUMMIT: filters(60 + 30 * size * (size + 1), SEARCHING // 2),
        PROFILE: filters(200 + 40 * size**2, SEARCHING // 2),
        CHAIN: filters(750 * size + 4 * draw_count(problem), 512),
        "": 2 + filters(filter_count(problem, last) + 32 * config.is_posterior, last),
    }
