"""Under variance reduction, errors match the scatter of results from seed to seed."""

import math

import numpy as np
import pytest
import xarray
from scipy import stats

import epiflow
from epiflow.measures import sets

from support import MODELS, assert_within_errors

SEEDS = 60
# Brownian motion W, and the lognormal X = exp(σW - σ²t/2).
GROWTH = {
    "model": MODELS / "growth.yaml",
    "calculus": "ito",
    "parameters": {"sigma": 0.3},
    "time": {"step": 1 / 32, "every": 1 / 32},
    "variance_reduction": True,
}


@pytest.fixture(scope="module")
def cubes():
    keys = GROWTH | {
        "series": "X",
        "spectrum": "shifted_W",
        "density": {"of": "shifted_W", "bins": 4, "range": {"shifted_W": [98, 102]}},
        "outputs": {
            "both": "(at(shifted_W, 0.5) > 100) * (W > 0)",
            "gain": {"value": "W", "given": "W > 0"},
        },
        "risk": {"W": 1, "both": 0.5},
        "precision": {"end": 0.002},
    }
    return xarray.concat([epiflow.run(**keys, seed=x) for x in range(SEEDS)], "seed")


@pytest.mark.parametrize(
    ("name", "truth"), [("end", 1), ("both", 3 / 8), ("gain", math.sqrt(2 / math.pi))]
)
def test_means_are_unbiased_and_covered_after_precision_has_stopped(cubes, name, truth):
    means = cubes[name].to_numpy()
    assert_within_errors(means.mean(), truth, stats.sem(means))
    misses = int((abs(means - truth) > 1.96 * cubes[f"{name}_se"]).sum())
    assert misses <= stats.binom.isf(1e-3, SEEDS, 0.05)


@pytest.mark.parametrize(
    "name", ["end", "both", "X", "spectrum", "omega_mean", "density", "both_risk"]
)
def test_an_error_is_the_scatter_between_seeds_with_its_allowances(cubes, name):
    scatter = cubes[name].var("seed", ddof=1).to_numpy()
    claimed = (cubes[f"{name}_se"] ** 2).mean("seed").to_numpy()
    ratio = np.sqrt(claimed[scatter > 0] / scatter[scatter > 0])
    doubt = 3 / math.sqrt(2 * SEEDS)
    assert (ratio > 1.09 * (1 - doubt)).all()
    assert np.median(ratio) < 1.5 * (1 + doubt)


def test_the_interval_of_a_risk_covers_it_and_is_narrower_than_plain(cubes):
    truth, width = stats.norm.sf(1), cubes.W_risk_upper - cubes.W_risk_lower
    misses = int(((truth < cubes.W_risk_lower) | (cubes.W_risk_upper < truth)).sum())
    assert misses <= stats.binom.isf(1e-3, SEEDS, 0.05)
    assert (width < 2 * np.sqrt(truth * (1 - truth) / cubes.replicates)).all()


def test_precision_stops_at_a_power_of_two_where_the_cube_meets_it(cubes):
    assert (cubes.end_se <= 0.002 * cubes.end).all()
    assert set(cubes.replicates.to_numpy()) < {256, 512, 1024, 2048, 4096}
    seed = int(cubes.replicates.argmax("seed"))
    before = epiflow.run(**GROWTH, seed=seed, replicates=int(cubes.replicates[seed]) // 2)
    assert before.end_se > 0.002 * before.end


@pytest.mark.parametrize("replicates", [2, 21, 300])
def test_a_series_ends_with_the_error_of_its_final_value(replicates):
    cube = epiflow.run(**GROWTH, series="X", replicates=replicates)
    assert cube.X_se[0] == 0
    assert cube.X_se[-1].item() == pytest.approx(cube.end_se.item(), rel=1e-9)


def test_half_steps_see_the_same_noise():
    cube = epiflow.run(**GROWTH, series=[], step_check=True)
    assert abs(cube.W_step_bias) + cube.W_step_bias_se < 1e-10


def test_symmetric_sets_give_students_interval():
    for count in range(2, 17):
        means = np.linspace(-1, 1, count)
        error = sets.error_between_sets(8 * means, np.full(count, 8))
        _, half = stats.t.interval(0.95, count - 1, scale=stats.sem(means))
        assert 1.96 * error == pytest.approx(half, rel=1e-4)


def test_sets_that_agree_by_chance_do_not_make_a_share_exact():
    """Each set of 16 has 8 runs with W above 0, and only by rare chance one below 0.001."""
    cube = epiflow.run(**GROWTH, series=[], outputs={"up": "W > 0.001"})
    assert cube.up == 0.5
    assert_within_errors(cube.up, stats.norm.sf(0.001), cube.up_se, sigmas=1.96)
