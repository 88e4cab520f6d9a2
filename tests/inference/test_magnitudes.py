import numpy as np
import pytest
from scipy import optimize, stats

from epiflow.engines.likelihood.distributions import LIKELIHOODS
from epiflow.inference import magnitudes, naming
from epiflow.inference.config import FitConfig
from epiflow.inference.diagnosis import doubts
from epiflow.inference.estimation import Estimator
from epiflow.inference.solve import solve
from epiflow.workflow import paths
from epiflow.workflow.config import load_fit, module_sweep
from epiflow.workflow.status import Status

T = np.arange(1.0, 31)
NOISE = np.random.default_rng(3).normal(size=len(T))
MASS_ACTION = """
time: {stop: 100}
parameters: {beta: 4e-8}
compartments: {S: 1e7, I: 10, R: 0}
transitions:
  infection: {from: S, to: I, rate: beta * S * I}
  recovery: {from: I, to: R, rate: 0.2 * I}
"""


def fit(curve, counts, *bounds, likelihood="normal"):
    """The estimates, their intervals and the warnings, for parameters named a and b."""
    plain = Estimator(
        lambda rows: curve(*rows.T[:, :, None]),
        counts,
        [slice(None)],
        LIKELIHOODS[likelihood],
        np.array(bounds, float),
    )
    with np.errstate(all="ignore"):
        estimator, optima = magnitudes.search(plain, 8, 1)
        intervals = np.array([estimator.interval(optima[0], i) for i in range(len(bounds))])
        warnings = list(doubts(estimator, optima, intervals, "ab"[: len(bounds)], ["x"]))
    return estimator.values(optima[0].place), intervals, "\n".join(warnings)


def outbreak(path, ends):
    return {
        "model": str(path),
        "estimate": {"beta": ends},
        "match": {"infection": {"column": "cases", "as": "incidence"}},
        "synthetic": {"truth": {"beta": 4e-8}, "reports": 25, "every": 4},
        "likelihood": "negative_binomial",
        "starts": 8,
    }


def test_a_tiny_rate_is_fitted_as_in_a_snug_range(model_file):
    path = model_file(MASS_ACTION)
    wide, snug = (
        solve(load_fit(FitConfig.check(outbreak(path, ends)))) for ends in ([0, 1e-3], [2e-8, 8e-8])
    )
    assert wide.lower < 4e-8 < wide.upper
    for name in ("estimate", "lower", "upper"):
        np.testing.assert_allclose(wide[name], snug[name], rtol=1e-4)
    assert not wide.warnings


@pytest.mark.parametrize(
    ("truth", "bounds"),
    [
        (4e-8, (0, 1e-3)),
        (4e-30, (0, 1)),
        (5e6, (0, 1e20)),
        (-4e-8, (-1, 1e-3)),
        (-4e-8, (-1, -1e-12)),
        (4e-8, (-1e3, 1e3)),
    ],
)
def test_any_magnitude_has_the_interval_of_scipys_fit(truth, bounds):
    def pulse(x):
        return 100 * np.exp(-((x * T - 15) ** 2) / 20)

    counts = pulse(1) + NOISE
    [best], [[variance]] = optimize.curve_fit(lambda _, x: pulse(x), T, counts, [1])
    [estimate], [interval], warnings = fit(lambda a: pulse(a / truth), counts, bounds)
    assert estimate / truth == pytest.approx(best, rel=1e-5)
    expected = stats.t.interval(0.95, len(T) - 1, best, np.sqrt(variance))
    assert sorted(interval / truth) == pytest.approx(expected, abs=0.05 * np.sqrt(variance))
    assert not warnings


def test_a_truth_on_the_bound_is_reported_with_its_upper_limit():
    [estimate], [interval], warnings = fit(
        lambda a: 5 + 1e9 * a * T, np.full(len(T), 5.0), (0, 1), likelihood="poisson"
    )
    limit = optimize.brentq(
        lambda x: 2 * (x * T - 5 * np.log1p(x * T / 5)).sum() - stats.chi2.ppf(0.95, 1), 0, 1
    )
    assert estimate < 1e-3 * interval[1]
    assert 1e9 * interval == pytest.approx([0, limit], rel=0.01)
    assert "a sits on its lower bound" in warnings


def test_a_value_that_the_data_tell_from_its_bound_does_not_sit_on_it():
    _, [interval], warnings = fit(lambda a: 1e5 * (a - 1) * T, 3 * T + NOISE, (1, 2))
    assert interval[0] > 1
    assert not warnings


@pytest.mark.parametrize(
    ("curve", "unidentified"),
    [
        (lambda a, b: 1e8 * (a + b) * T, "ab"),
        (lambda a, b: 1e16 * a * b * T, "ab"),
        (lambda a, b: 1e8 * a * T + 0 * b, "b"),
        # Closely correlated, and b is near 0, but the data bound both.
        (lambda a, b: 1e8 * (a * T + b * T**1.02), ""),
    ],
)
def test_which_tiny_parameters_cannot_be_identified(curve, unidentified):
    *_, warnings = fit(curve, 4 * T + NOISE, (0, 1e-3), (-1e-3, 1e-3))
    assert "".join(x for x in "ab" if f"cannot identify {x}" in warnings) == unidentified


@pytest.mark.parametrize(("ends", "is_redone"), [([0, 1e-3], True), ([2e-8, 8e-8], False)])
def test_only_a_stored_fit_from_zero_is_redone(model_file, tmp_path, ends, is_redone):
    config = {"fits": {"f": outbreak(model_file(MASS_ACTION), ends)}}
    status = Status(module_sweep(config, [], lambda path: tmp_path / path))
    problem = status.sweep.fits["f"]
    assert not status.refitted("f")
    earlier = naming._digest(problem, naming._solver(problem))
    stored = tmp_path / paths.STORED_FIT.format(digest=earlier)
    stored.parent.mkdir(parents=True)
    stored.touch()
    assert (problem.digest != earlier) == is_redone
    assert ("values of beta close to 0" in "".join(status.refitted("f"))) == is_redone


def test_intervals_follow_a_curved_ridge_to_the_bounds():
    counts = 1000 * np.exp(-((T - 15) ** 2) / 20) + NOISE
    _, intervals, _ = fit(
        lambda a, b: 1000 * np.exp(-((a * b / 4e-8 * T - 15) ** 2) / 20),
        counts,
        (0, 1e-3),
        (0, 100),
    )
    np.testing.assert_allclose(intervals, [[4e-8 / 100, 1e-3], [4e-8 / 1e-3, 100]], rtol=0.01)
