"""The samplers of `binomial`, as machine code, against SciPy's whole distributions."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

from epiflow.compiler import Compiled, pack_width, traced
from epiflow.compiler.values import unknown
from epiflow.engines.kernels import counts, random

TRIALS = [0, 1, 2, 7, 39, 40, 41, 100, 1000, 54321, 1e6, 1e8, 1e10]
CHANCES = [0, 1e-300, 1e-12, 1e-9, 1e-5, 0.0101, 0.1, 0.37, 0.5, 0.9, 1 - 1e-6, 1 - 1e-12, 1]
# Beyond this, the chances of a small count are lost to rounding.
FARTHEST = 6.5


@traced
def binomials(table):
    for first in range(0, table.shape[1], pack_width()):
        x = table.packs(first)
        x[4] = counts.binomial(x[0], x[1], x[2], x[3])


@traced
def poissons(table):
    for first in range(0, table.shape[1], pack_width()):
        x = table.packs(first)
        x[2] = counts.poisson(x[0], x[1])


@traced
def gammas(table, shape):
    for first in range(0, table.shape[1], pack_width()):
        x = table.packs(first)
        x[1] = random.gamma_less_mean(shape, x[0], unknown(5), first, unknown(0.25), unknown(0))


BINOMIALS, POISSONS, GAMMAS = map(Compiled, (binomials, poissons, gammas))


def drawn(kernel, *columns, extra=()):
    size = len(columns[-1])
    table = np.zeros((len(columns) + 1, size + -size % 16))
    table[:-1, :size] = np.broadcast_arrays(*columns)
    kernel(table, *extra)
    return table[-1, :size]


def either_side_of_each_step(below, above, mean, sd, most):
    """Normals just short of and just past where the count should rise, and those counts."""
    k = np.unique(np.clip(np.round(mean + (sd + 2) * np.linspace(-9, 9, 1500)), 0, most))
    z = np.where(below(k) < 0.5, special.ndtri(below(k)), -special.ndtri(above(k)))
    k, z = k[abs(z) < FARTHEST], z[abs(z) < FARTHEST]
    nudge = 2e-5 / max(sd, 1) + 1e-13 * np.exp(z * z / 2) * (sd < 4)
    return np.concatenate([z - nudge, z + nudge]), np.concatenate([k, k + 1])


@pytest.mark.parametrize("trials", TRIALS)
def test_a_binomial_count_rises_exactly_where_its_distribution_says(trials):
    for chance in CHANCES:
        exact = stats.binom(int(trials), chance)
        z, expected = either_side_of_each_step(
            exact.cdf, exact.sf, trials * chance, np.sqrt(trials * chance * (1 - chance)), trials
        )
        if not len(z):
            z, expected = np.array([-6.0, 0, 6]), np.round(trials * chance)
        found = drawn(BINOMIALS, trials, chance, 1 - chance, z)
        np.testing.assert_array_equal(found, expected, err_msg=f"chance {chance}")


def test_the_series_is_never_wrong_by_more_than_is_allowed_for():
    """At the smallest variances that it is used for, where its error is largest."""
    for variance, chance in itertools.product(np.linspace(10, 40, 31), np.linspace(0.001, 0.5, 21)):
        trials = np.ceil(variance / (chance * (1 - chance)))
        exact = stats.binom(int(trials), chance)
        z, expected = either_side_of_each_step(exact.cdf, exact.sf, exact.mean(), 4, trials)
        np.testing.assert_array_equal(drawn(BINOMIALS, trials, chance, 1 - chance, z), expected)


@pytest.mark.parametrize("mean", [1e-9, 0.01, 1, 9.99, 10, 25, 1e3, 1e5])
def test_a_poisson_count_rises_exactly_where_its_distribution_says(mean):
    exact = stats.poisson(mean)
    z, expected = either_side_of_each_step(exact.cdf, exact.sf, mean, np.sqrt(mean), np.inf)
    np.testing.assert_array_equal(drawn(POISSONS, mean, z), expected)


def test_poisson_counts_of_none_and_of_ten_billion():
    z = np.linspace(-8, 8, 4001)
    assert not drawn(POISSONS, 0.0, z).any()
    # SciPy's own is not accurate out here. A binomial with far more trials is the same.
    exact = stats.binom(10**18, 1e-8)
    found = drawn(POISSONS, 1e10, z[abs(z) < 5])
    scores = special.ndtri([exact.cdf(found - 1), exact.cdf(found)])
    assert (scores[0] - 2e-6 < z[abs(z) < 5]).all()
    assert (z[abs(z) < 5] < scores[1] + 2e-6).all()


@pytest.mark.parametrize("shape", [0.003, 0.3, 1.0, 2.5, 400.0, 1e12])
def test_gamma_noise_has_its_whole_distribution(shape):
    size = 400_000
    found = 1 + drawn(GAMMAS, np.random.default_rng(1).normal(size=size), extra=[shape])
    assert found.min() >= 0
    # The noise is kept less 1, so what lies below 1e-12 counts as one bin.
    edges = np.unique(
        np.maximum(stats.gamma.ppf(np.linspace(0, 1, 201)[1:-1], shape) / shape, 1e-12)
    )
    expected = size * np.diff([0, *stats.gamma.cdf(edges * shape, shape), 1])
    seen = np.bincount(np.searchsorted(edges, found), minlength=len(expected))
    assert stats.chisquare(seen, expected).pvalue > 1e-4
    assert abs(found.mean() - 1) < 4 / np.sqrt(shape * size)
