import numpy as np
import pytest
from scipy import stats

from epiflow import EpiflowError
from epiflow.engines.likelihood.distributions import LIKELIHOODS
from epiflow.inference.config import FitConfig
from epiflow.inference.estimation import Estimator
from epiflow.inference.fitted import Fitted
from epiflow.inference.solve import solve
from epiflow.inference.transfer import with_fitted
from epiflow.papers.models import load_model
from epiflow.sweep.config import StudyConfig
from epiflow.workflow.config import load_fit

SIR = {
    "model": "sir",
    "parameters": {"N": 5000, "I0": 10},
    "estimate": {"beta": [0.2, 1], "gamma": [0.1, 0.5]},
    "match": {"infection": {"column": "cases", "as": "incidence"}},
    "synthetic": {"truth": {"beta": 0.5, "gamma": 0.2}, "reports": 20, "every": 2},
    "starts": 1,
}


def fit(**keys):
    return solve(load_fit(FitConfig.check(keys)))


def test_the_boarding_school(outside_data):
    result = fit(
        model="sir",
        parameters={"N": 763, "I0": 1},
        data={"path": str(outside_data / "boarding_school_1978.csv"), "origin": "1978-01-21"},
        match={"I": "in_bed"},
        estimate={"beta": [0.1, 5], "gamma": [0.05, 2]},
    )
    assert result.estimate.values == pytest.approx([1.6692, 0.44345], abs=3e-5)


def test_umbria(outside_data):
    path = outside_data / "italy_regions_umbria_rows_as_published.csv"
    result = fit(
        model="resurgence",
        data={"path": str(path), "date": "data", "origin": "2020-02-29", "until": "2020-05-30"},
        match={"I": "totale_positivi"},
        estimate={"R0_initial": [2, 20], "tau_0": [2, 30], "gamma": [0.01, 0.3], "I0": [0.1, 50]},
    )
    assert result.rmse <= 26
    assert "intervals are too narrow" in result.warnings


def test_germanys_week(outside_data):
    path = str(outside_data / "germany_rki_daily.csv")
    result = fit(
        data={"path": path, "since": "2020-10-05", "until": "2021-05-30"}, cycle="Faelle_neu"
    )
    assert result.estimate.sel(parameter="period") == pytest.approx(7, abs=0.03)
    assert result.estimate.sel(parameter="amplitude") == pytest.approx(0.42, abs=0.04)


def test_a_known_cycle_on_a_wave_with_gaps(tmp_path):
    t = np.delete(np.arange(1, 141), [20, 21, 90])
    mean = 5000 * np.exp(-(((t - 70) / 50) ** 2)) * (1 + 0.3 * np.sin(2 * np.pi * t / 6.5 + 1))
    rows = np.transpose([t, np.random.default_rng(1).poisson(mean)])
    np.savetxt(tmp_path / "c.csv", rows, "%d", ",", header="day,n", comments="")
    result = fit(data={"path": str(tmp_path / "c.csv"), "date": "day"}, cycle="n")
    assert (abs(result.estimate - [6.5, 0.3, 1]) < result.upper - result.lower).all()
    assert result.amplitude_about_median_14 == pytest.approx(0.3, abs=0.04)


def test_intervals_of_a_straight_line_are_those_of_regression():
    x = np.arange(8.0)
    y = 3 + 2 * x + np.random.default_rng(1).normal(size=8)
    bounds = np.array([[-10, 10], [-10, 10]])
    estimator = Estimator(
        lambda p: p[:, :1] + p[:, 1:] * x, y, [slice(None)], LIKELIHOODS["normal"], bounds
    )
    line = stats.linregress(x, y)
    expected = stats.t.interval(0.95, 6, line.slope, line.stderr)
    assert estimator.interval(estimator.search(2, 1)[0], 1) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("normal", lambda mean: stats.norm(mean, 4).logpdf),
        ("poisson", lambda mean: stats.poisson(mean).logpmf),
        ("negative_binomial", lambda mean: stats.nbinom(4, 4 / (4 + mean)).logpmf),
    ],
)
def test_likelihoods_and_their_residuals_match_scipy(name, law):
    counts, mean, likelihood = np.array([0.0, 3, 40]), np.array([2.0, 3.5, 25]), LIKELIHOODS[name]
    assert likelihood.log_likelihood(counts, mean, 4) == pytest.approx(law(mean)(counts).sum())
    deviance = 2 * (law(counts + 1e-12)(counts) - law(mean)(counts))
    assert likelihood.residuals(counts, mean, 4) ** 2 == pytest.approx(deviance)


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_intervals_cover_the_truth(likelihood):
    reported = {"0.5 * infection": SIR["match"]["infection"]}
    keys = SIR | {"match": reported} if likelihood == "binomial" else SIR
    results = [fit(**keys, likelihood=likelihood, seed=seed) for seed in range(200)]
    coverage = np.mean([(x.lower < x.truth) & (x.truth < x.upper) for x in results], axis=0)
    assert ((coverage >= 0.9) & (coverage <= 0.99)).all(), coverage


def test_the_weekly_model_recovers_its_four_parameters():
    truth = {"kb_a": 0.3, "kb_1": 0.15, "omega": 2 * np.pi / 7, "phi": 1}
    result = fit(
        model="weekly_logistic",
        estimate={"kb_a": [0.1, 1], "kb_1": [0, 0.5], "omega": [0.4, 2], "phi": [-3.2, 3.2]},
        match={"infection": {"column": "cases", "as": "incidence"}},
        synthetic={"truth": truth, "reports": 60, "scatter": 100},
        likelihood="negative_binomial",
    )
    assert (abs(result.estimate - result.truth) < result.upper - result.lower).all()
    assert (result.upper - result.lower < [0.01, 0.03, 0.02, 0.6]).all()


def test_two_columns_each_get_their_own_scatter():
    result = fit(**SIR | {"match": {"I": "ill", "recovery": "recovered"}})
    assert result.scatter.values == pytest.approx([10, 10], abs=4 * 10 / np.sqrt(40))


def test_a_parameter_on_its_bound_and_one_without_effect_are_reported():
    narrow = fit(**SIR | {"estimate": {"beta": [0.2, 0.45], "gamma": [0.1, 0.5]}})
    assert "beta sits on its upper bound" in narrow.warnings
    synthetic = {"truth": {"gamma": 0.05, "A": 1}, "reports": 40}
    estimate = {"gamma": [0.01, 0.1], "A": [0, 2]}
    blind = fit(
        model="resurgence", match={"I": "x"}, estimate=estimate, synthetic=synthetic, starts=2
    )
    assert "cannot identify A" in blind.warnings
    assert "gamma" not in blind.warnings
    assert (blind.lower[1], blind.upper[1]) == (0, 2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"estimate": {"betta": [0, 1]}}, "estimate.betta: .*did you mean 'beta'"),
        ({"estimate": {"beta": [-1, 1], "gamma": [0, 1]}}, "at least 0"),
        ({"estimate": {"N": [10, 100]}}, "already given as parameters.N"),
        ({"match": {"J": "cases"}}, "match.J: unknown name"),
        ({"data": "cases.csv"}, "either `data` or `synthetic`"),
        ({"model": "resurgence", "estimate": {"sigma": [0, 1]}}, "sigma has no effect"),
        ({"match": {}}, "needs `match`"),
    ],
)
def test_faults(keys, message):
    with pytest.raises(EpiflowError, match=message):
        fit(**SIR | keys)


def test_totals_without_weekends_show_no_cycle(tmp_path):
    t = np.arange(1, 141)
    rows = np.transpose([t, np.random.default_rng(1).poisson(1000, 140).cumsum()])[t % 7 < 5]
    np.savetxt(tmp_path / "c.csv", rows, "%d", ",", header="day,n", comments="")
    data = {"path": str(tmp_path / "c.csv"), "date": "day"}
    result = fit(data=data, cycle={"column": "n", "cumulative": True})
    assert result.estimate.sel(parameter="amplitude") < 0.03


def test_a_fit_cannot_cancel_a_sweep_or_change_its_unit_of_time(model_file):
    path = model_file(
        "time: {stop: 9, units: days}\n"
        "parameters: {R0: 2, beta: R0 / 10}\n"
        "compartments: {X: 1}\n"
        "transitions: {growth: {to: X, rate: beta * X}}\n"
    )
    config, model = (
        StudyConfig.check({"model": str(path), "grid": {"R0": [1, 2]}}),
        load_model(str(path)),
    )
    with pytest.raises(EpiflowError, match="R0 would have no effect"):
        with_fitted(config, model, Fitted({"beta": 0.3}, "day"))
    with pytest.raises(EpiflowError, match="day and week"):
        with_fitted(config, model, Fitted({"R0": 3.0}, "week"))
