import numpy as np
import pytest
import xarray
from arviz_stats.base import array_stats
from scipy import integrate, optimize, stats

from epiflow import EpiflowError
from epiflow.inference.priors import Prior
from epiflow.inference.solve import write_fit

from exact_likelihoods import NEW, SMALL, SMALL_CASES, STATES, fit, forward, problem, small_day
from support import assert_within_errors

ARRIVALS = """
parameters: {rate: {value: 1, min: 0}, other: 1}
compartments: {X: 0}
transitions: {new: {to: X, rate: rate * other}}
"""
COUNTS = np.array([0.0, 2, 1, 0, 1, 3])
PRIORS = [
    ([0.01, 1.5], stats.uniform(0.01, 1.49)),
    ({"prior": "loguniform", "range": [0.01, 50]}, stats.loguniform(0.01, 50)),
    ({"prior": "normal", "mean": -0.5, "sd": 0.5}, stats.truncnorm(1, np.inf, -0.5, 0.5)),
    ({"prior": "log-normal", "median": 3, "sdlog": 0.4}, stats.lognorm(0.4, scale=3)),
    ({"prior": "gamma", "shape": 0.5, "rate": 2}, stats.gamma(0.5, scale=0.5)),
    # The counts lie beyond the bulk of this one.
    ({"prior": "gamma", "mean": 0.005, "sd": 0.005}, stats.gamma(1, scale=0.005)),
    ({"prior": "beta", "a": 2, "b": 0.7}, stats.beta(2, 0.7)),
]


def assert_draws_follow(draws, values, density):
    """`density` is on a fine, even grid of `values`."""
    cumulative = integrate.cumulative_trapezoid(density, values, initial=0)
    for level in (0.025, 0.25, 0.5, 0.75, 0.975):
        below = (np.asarray(draws) < np.interp(level * cumulative[-1], cumulative, values)) * 1.0
        error = np.sqrt(level * (1 - level) / array_stats.ess(below, method="mean"))
        assert_within_errors(below.mean(), level, error)


@pytest.mark.parametrize(("prior", "law"), PRIORS)
def test_a_noise_free_posterior_matches_quadrature_under_each_prior(tmp_path, prior, law):
    keys = {"estimate": {"rate": prior}, "method": "posterior", "chains": 2, "starts": 2}
    result = fit(
        tmp_path, ARRIVALS, {"y": COUNTS}, match={"new": NEW}, likelihood="poisson", **keys
    )
    draws = result.draws.sel(parameter="rate")
    # In the prior's own quantiles, where its density is 1.
    tails = np.geomspace(1e-14, 1 - 1e-12, 20_000)
    likelihood = stats.poisson.pmf(COUNTS[:, None], law.isf(tails)).prod(axis=0)
    assert_draws_follow(law.sf(draws), tails, likelihood)
    np.testing.assert_allclose(
        xarray.concat([result.lower, result.estimate, result.upper], "x")[:, 0],
        np.quantile(draws, [0.025, 0.5, 0.975]),
    )


def test_a_particle_posterior_and_its_last_state_match_quadrature(tmp_path):
    priors = {"beta": [0.1, 4], "rho": {"prior": "beta", "mean": 0.6, "sd": 0.2}}
    keys = {"engine": "gillespie", "likelihood": "binomial", "match": {"rho * infection": NEW}}
    # So few particles would spoil any method that is not exact.
    keys |= {"estimate": priors, "method": "posterior", "starts": 2, "particles": 40}
    result = fit(tmp_path, SMALL, {"y": SMALL_CASES}, **keys)
    betas, rhos = np.linspace(0.1, 4, 79), np.linspace(0.005, 0.995, 67)
    tables = [[stats.binom.pmf(y, np.arange(14), rho) for y in range(4)] for rho in rhos]
    density, left = np.empty((2, len(betas), len(rhos)))
    for i, day in enumerate(small_day(beta, 0.35) for beta in betas):
        for j, table in enumerate(tables):
            terms, last = forward(day, lambda y, _, table=table: table[int(y)])
            density[i, j], left[i, j] = (
                np.exp(terms.sum()) * stats.beta.pdf(rhos[j], 3, 2),
                last @ STATES[:, 0],
            )
    assert_draws_follow(result.draws.sel(parameter="beta"), betas, density.sum(axis=1))
    assert_draws_follow(result.draws.sel(parameter="rho"), rhos, density.sum(axis=0))
    # The product holds only if each state goes with its own draw.
    product = (result.last_state.sel(variable="S") * result.draws.sel(parameter="beta")).to_numpy()
    exact = np.average(left * betas[:, None], weights=density)
    assert_within_errors(product.mean(), exact, array_stats.mcse(product))
    assert (result.r_hat < 1.01).all()
    assert (result.ess_bulk > 400).all()


def test_chains_follow_a_narrow_ridge_that_bends(tmp_path):
    """Only the product of the two is seen, and that precisely."""
    keys = {"estimate": {"rate": [20, 100], "other": [20, 100]}, "method": "posterior", "starts": 4}
    result = fit(
        tmp_path,
        ARRIVALS,
        {"y": np.full(6, 2400.0)},
        match={"new": NEW},
        likelihood="poisson",
        **keys,
    )
    rates = np.linspace(20, 100, 2000)
    within = np.diff(stats.gamma.cdf([20 * rates, 100 * rates], 6 * 2400 + 1, scale=1 / 6), axis=0)[
        0
    ]
    assert_draws_follow(result.draws.sel(parameter="rate"), rates, within / rates)
    assert (result.ess_bulk > 400).all()


def test_a_scatter_that_is_not_stated_gets_a_posterior_too(tmp_path):
    counts = np.random.default_rng(1).normal(50, 4, 12)
    keys = {"estimate": {"rate": [0, 200]}, "method": "posterior", "starts": 2, "chains": 2}
    result = fit(tmp_path, ARRIVALS, {"y": counts}, match={"new": NEW}, **keys)
    rates, sds = np.linspace(30, 70, 2000), np.linspace(1, 20, 2000)
    assert_draws_follow(
        result.draws.sel(parameter="rate"),
        rates,
        stats.t.pdf(rates, 11, counts.mean(), stats.sem(counts)),
    )
    assert_draws_follow(
        result.draws.sel(parameter="scatter"),
        sds,
        sds**-12 * np.exp(-12 * counts.var() / (2 * sds**2)),
    )


def test_short_chains_are_warned_of_and_arviz_reads_the_file(tmp_path):
    keys = {
        "estimate": {"rate": [0, 5]},
        "method": "posterior",
        "draws": 50,
        "chains": 3,
        "starts": 2,
    }
    result = fit(
        tmp_path, ARRIVALS, {"y": COUNTS}, match={"new": NEW}, likelihood="poisson", **keys
    )
    assert "the effective sample size of 'rate' is down to" in result.warnings
    write_fit(result, tmp_path / "fit.nc")
    with xarray.open_datatree(tmp_path / "fit.nc") as tree:
        draws = tree["posterior"]["rate"].load()
    assert draws.sizes == {"chain": 3, "draw": 50}
    assert array_stats.rhat(draws.to_numpy()) == result.r_hat.item()


@pytest.mark.parametrize(
    ("likelihood", "how", "unknown", "density"),
    [
        ("normal", {"scatter": 3}, {}, lambda y, m: stats.norm.logpdf(y, m, 3)),
        (
            "normal",
            {"scatter": "c * sqrt(expected)"},
            {"c": [0.01, 9]},
            lambda y, m, c: stats.norm.logpdf(y, m, c * m**0.5),
        ),
        (
            "negative_binomial",
            {"scatter": "k"},
            {"k": [0.5, 900]},
            lambda y, m, k: stats.nbinom.logpmf(y, k, k / (k + m)),
        ),
        (
            "rounded_normal",
            {"scatter": "expected / 4"},
            {},
            lambda y, m: np.log(
                stats.norm.cdf(y + 0.5, m, m / 4) - stats.norm.cdf(y - 0.5, m, m / 4)
            ),
        ),
    ],
)
def test_a_noise_free_maximum_with_a_stated_scatter_matches_scipy(
    tmp_path, likelihood, how, unknown, density
):
    counts = np.array([31.0, 12, 25, 19, 40, 22, 16, 27])
    result = fit(
        tmp_path,
        ARRIVALS,
        {"y": counts},
        match={"new": NEW | how},
        likelihood=likelihood,
        estimate={"rate": [1, 100], **unknown},
        starts=4,
    )

    def best(*fixed):
        def cost(x):
            return -density(counts, *fixed, *np.exp(x)).sum()

        start = np.log([20, 3])[len(fixed) : 1 + len(unknown)]
        return -(optimize.minimize(cost, start).fun if len(start) else cost([]))

    assert result.log_likelihood == pytest.approx(best(), abs=1e-5)
    # With a scatter to estimate, the limit is Student's.
    fall = 4 * np.log1p(stats.t.ppf(0.975, 6) ** 2 / 6) if unknown else 1.92
    for end in (result.lower, result.upper):
        assert best() - best(end[0].item()) == pytest.approx(fall, abs=0.02)


def test_a_noise_free_maximum_under_binomial_reporting(tmp_path):
    keys = {"parameters": {"rate": 10}, "estimate": {"p": [0, 1]}, "likelihood": "binomial"}
    result = fit(tmp_path, ARRIVALS, {"y": COUNTS}, match={"p * new": NEW}, **keys)
    assert result.estimate.item() == pytest.approx(7 / 60, rel=1e-3)
    falls = result.log_likelihood.item() - stats.binom.logpmf(
        COUNTS, 10, [result.lower, result.upper]
    ).sum(axis=1)
    np.testing.assert_allclose(falls, 1.92, atol=0.02)


@pytest.mark.parametrize("name", ["lognormal", "gamma", "beta"])
def test_a_prior_has_the_mean_and_sd_that_it_is_given(name):
    values = np.linspace(1e-6, 1 - 1e-6, 100_000)
    weights = np.exp(Prior.check({"prior": name, "mean": 0.1, "sd": 0.04}).log_density(values))
    assert np.average(values, weights=weights) == pytest.approx(0.1, rel=1e-5)
    assert np.cov(values, aweights=weights, ddof=0) == pytest.approx(0.04**2, rel=1e-4)


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ({"prior": "gama", "mean": 1, "sd": 1}, "did you mean 'gamma'"),
        ({"prior": "gamma", "shape": 1, "sd": 1}, "takes `mean` and `sd`, or `shape` and `rate`"),
        ({"prior": "beta", "mean": 0.5, "sd": 0.6}, "lower `sd`"),
        ({"prior": "lognormal", "mean": -4, "sd": 1}, "move its `mean`"),
        ({"prior": "normal", "mean": -40, "sd": 1}, "no weight between 0 and inf"),
        ({"prior": "loguniform", "range": [0, 1]}, "must start above 0"),
        ([-1, 1], "at least 0"),
    ],
)
def test_bad_priors_are_refused(tmp_path, prior, message):
    with pytest.raises(EpiflowError, match=f"estimate.rate.*{message}"):
        problem(
            tmp_path,
            ARRIVALS,
            {"y": COUNTS},
            match={"new": NEW},
            method="posterior",
            estimate={"rate": prior},
        )
