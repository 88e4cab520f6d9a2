"""Counts that are drawn from the model and the likelihood themselves."""

from dataclasses import replace

import numpy as np

from epiflow.arrays import Array
from epiflow.engines.likelihood.distributions import LIKELIHOODS
from epiflow.engines.likelihood.noise_free import Solution
from epiflow.engines.likelihood.particles import Filter, filter_seed
from epiflow.engines.task import Task
from epiflow.errors import EpiflowError
from epiflow.inference.problem import Problem

# No filter that judges the counts has this number.
_OUTBREAK = 2**40


def truth_of(problem: Problem) -> Array:
    """For each unknown. Those that the user gave no value are scatters."""
    synthetic, model = problem.config.synthetic, problem.model
    assert synthetic
    assert model
    named = {model.parameter_named(name): x for name, x in synthetic.truth.items()}
    return np.array([named.get(name, synthetic.scatter) for name in problem.ranges.varied])


def with_counts(problem: Problem) -> Task:
    """The problem's task, with synthetic counts drawn if it asks for them."""
    task, config = problem.task, problem.config
    if not config.synthetic:
        return task
    rows, generator = (
        problem.ranges.rows_at(truth_of(problem)[None]),
        np.random.default_rng(config.seed),
    )
    if config.is_noisy:
        assert problem.engine.scheme
        run = Filter(task, problem.engine.scheme, rows[0], 1, filter_seed(config.seed, _OUTBREAK))
        means, scatters = (x[:, 0] for x in run.laws(run.follow(1, generator)[0]))
    else:
        means, scatters = (x[0] for x in Solution(task).expected(rows))
        scatters = np.where(np.isnan(scatters), config.synthetic.scatter, scatters)
    if not (np.isfinite(means).all() and (scatters >= 0).all()):
        raise EpiflowError("the model fails at these values; choose others", "synthetic", "truth")
    counts = LIKELIHOODS[config.likelihood].draw(means, scatters, generator)
    return replace(task, evidence=problem.evidence.with_counts(counts))
