import numpy as np
import pytest
from scipy import special, stats

from epiflow.compiler import Compiled, pack_width, traced
from epiflow.engines.likelihood.densities import DENSITIES, IMPOSSIBLE
from epiflow.engines.likelihood.distributions import LIKELIHOODS
from epiflow.measures.likelihood import pooled

from support import assert_within_errors


def rounded_normal(count, mean, sd):
    near, far = (np.abs(count - mean) + np.array([[-0.5], [0.5]])) / sd
    inner, outer = stats.norm.logsf([near, far])
    return np.where(
        count == 0, stats.norm.logcdf(0.5, mean, sd), inner + np.log(-np.expm1(outer - inner))
    )


def binomial(count, mean, chance):
    people = mean / chance
    people = np.where(np.isclose(people, people.round(), 1e-15, 0), people.round(), people)
    law = stats.binom(np.floor(people) + np.array([[0], [1]]), chance)
    # SciPy's logpmf loses digits among a billion people, and its pmf underflows in the tails.
    sides = np.where(law.pmf(count) > 1e-290, np.log(law.pmf(count)), law.logpmf(count))
    return special.logsumexp(sides, axis=0, b=[1 - people % 1, people % 1])


EXACT = {
    "normal": (stats.norm.logpdf, [0.01, 1, 30, 1e4]),
    "poisson": (lambda count, mean, _: stats.poisson.logpmf(count, mean), [0]),
    "negative_binomial": (
        lambda count, mean, k: stats.nbinom.logpmf(count, k, k / (k + mean)),
        [1e-3, 0.7, 10, 1e4],
    ),
    "binomial": (binomial, [0.001, 0.1, 0.3, 0.99, 1]),
    "rounded_normal": (rounded_normal, [0.01, 0.4, 3, 1e4]),
}


def in_packs(name, *columns):
    @traced
    def fill(table):
        for first in range(0, table.shape[1], pack_width()):
            pack = table.packs(first)
            pack[0] = DENSITIES[name](pack[0], pack[1], pack[2], pack[3])

    count, mean, scatter = (np.resize(x, -(-len(x) // 16) * 16) for x in columns)
    table = np.array([count, special.gammaln(count + 1), mean, scatter], float)
    Compiled(fill)(table)
    found = table[0, : len(columns[0])]
    return np.where(found <= IMPOSSIBLE, -np.inf, found)


@pytest.mark.parametrize("name", EXACT)
def test_densities_match_scipy_far_into_the_tails(name):
    exact, scatters = EXACT[name]
    grid = np.meshgrid([0.0, 1, 2, 7, 300, 1e6], [1e-6, 0.3, 1, 2.1, 6.5, 297, 1.001e6], scatters)
    columns = [x.ravel() for x in grid]
    with np.errstate(all="ignore"):
        expected = exact(*columns)
    for found in (in_packs(name, *columns), LIKELIHOODS[name].terms(*columns)):
        np.testing.assert_allclose(found, expected, rtol=2e-8, atol=2e-8)


@pytest.mark.parametrize("name", ["poisson", "negative_binomial", "binomial", "rounded_normal"])
def test_where_none_are_expected_none_are_counted(name):
    scatter = 0 if name == "rounded_normal" else 0.5
    assert in_packs(name, [0, 1], [0, 0], [scatter] * 2).tolist() == [0, -np.inf]


def test_a_huge_shape_gives_poissons_counts():
    count, mean, shape = np.array([[0, 3, 50], [2, 2, 40], [1e13, 1e200, np.inf]])
    for found in (
        in_packs("negative_binomial", count, mean, shape),
        LIKELIHOODS["negative_binomial"].terms(count, mean, shape),
    ):
        np.testing.assert_allclose(found, stats.poisson.logpmf(count, mean), atol=1e-9)


@pytest.mark.parametrize(
    ("name", "scatter"), [("binomial", 0.4), ("rounded_normal", 2.5), ("negative_binomial", 3)]
)
def test_draws_follow_the_density(name, scatter):
    law, size, counts = LIKELIHOODS[name], 100_000, np.arange(200.0)
    chances = np.exp(law.terms(counts, np.full(200, 2.3), scatter))
    draws = law.draw(np.full(size, 2.3), scatter, np.random.default_rng(1))
    assert chances.sum() == pytest.approx(1)
    shares = np.bincount(draws.astype(int), minlength=200) / size
    assert_within_errors(shares[:8], chances[:8], np.sqrt(chances[:8] / size))


def test_filters_are_pooled_by_their_mean_likelihood_with_a_true_error():
    logs = np.random.default_rng(1).normal(-4000, 0.5, (4000, 16))
    values, errors = pooled(logs)
    np.testing.assert_allclose(values, special.logsumexp(logs, axis=1) - np.log(16))
    assert_within_errors(np.sqrt(np.mean(errors**2)) / values.std(), 1, 1 / np.sqrt(2 * 4000))
    assert [x.tolist() for x in pooled(np.array([-np.inf, -np.inf]))] == [-np.inf, np.inf]
