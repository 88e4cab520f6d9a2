"""The jobs that a fit has yet to run, with what each needs of the others and of a cluster."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from epiflow.inference import parts
from epiflow.inference.problem import Problem

LEAST_RESOURCES = {"mem_mb": 2000, "runtime": 30}
# A job may find that it needs many more particles, or a longer chain, than the estimate allows for.
_CAUTION, _MOST_MINUTES = 20, 1440


class FitJob(NamedTuple):
    name: str
    fit: Problem
    needs: list[str]  # the keys of parts
    seconds: float

    def request(self) -> dict[str, Any]:
        return self.fit.to_request() | {"name": self.name}

    @property
    def resources(self) -> dict[str, int]:
        if self.fit.is_classical:
            return LEAST_RESOURCES
        minutes = self.seconds / 60
        extra = {
            "mem_mb": 3 * parts.particle_bytes(self.fit) / 1e6,
            "runtime": max(3 * minutes, min(_CAUTION * minutes, _MOST_MINUTES)),
        }
        return {x: least + math.ceil(extra[x]) for x, least in LEAST_RESOURCES.items()}


def fit_jobs(name: str, fit: Problem, missing: Sequence[parts.Part]) -> dict[str, FitJob]:
    """By the keys of these parts, and last by the fit's digest."""
    seconds, keys = parts.seconds(fit), [part.key for part in missing]
    jobs = {
        part.key: FitJob(
            name, fit, [x.key for x in part.needs if x.key in keys], seconds[part.kind]
        )
        for part in missing
    }
    return jobs | {fit.digest: FitJob(name, fit, keys, seconds[""])}
