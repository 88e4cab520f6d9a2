"""Models that invite a wrong number, against closed forms and SciPy. Warnings are errors here."""

import math
import re

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import epiflow

from support import assert_within_errors

PULSES = """
time: {stop: 3000}
parameters: {t0: 700, w: 0.02, shape: 0, N: 20}
compartments: {S: N}
define:
  z: (t - t0) / w
  bell: exp(-z**2 / 2) / sqrt(2 * pi)
  tent: max(0, 1 - abs(z))
  plateau: (tanh(z + 1) - tanh(z - 1)) / 4
  window: (z**2 < 1) / 2
  form: bell if shape == 0 else tent if shape == 1 else plateau if shape == 2 else window
transitions: {campaign: {from: S, rate: (0.7 * form / w + 1e-4) * S}}
outputs: {left: final(S) / N}
"""


@pytest.mark.parametrize("engine", ["ode", "sde", "langevin", "gillespie", "master"])
def test_a_narrow_pulse_has_its_full_effect_wherever_it_falls(engine, model_file):
    grid = {"shape": [0, 1, 2, 3], "t0": [700, 700.37, 701]}
    cube = epiflow.run(model_file(PULSES), engine=engine, grid=grid, replicates=1024)
    scheme = {"ode": 1e-8, "langevin": 1e-3}.get(engine, 3e-6)
    assert_within_errors(cube.left, math.exp(-0.7 - 0.3), cube.left_se, scheme / 4)


def test_a_narrow_pulse_under_fokker_planck(model_file):
    cube = epiflow.run(
        model_file(PULSES), engine="fokker_planck", parameters={"N": 1000, "t0": 700.37}, mesh=200
    )
    assert cube.left == pytest.approx(math.exp(-1), rel=1e-3)


WEEKENDS = """
time: {stop: 350, step: 35}
parameters: {k: 0.02, period: 7}
compartments: {S: 1000}
transitions: {loss: {from: S, rate: k * (cos(2 * pi * (t - 5.5) / period) > 0.6) * S}}
outputs: {left: final(S)}
"""
WEEKEND_SHARE = math.acos(0.6) / math.pi


@pytest.mark.parametrize("engine", ["ode", "sde", "gillespie", "master"])
def test_a_switch_that_turns_on_and_off_within_a_step(engine, model_file):
    cube = epiflow.run(model_file(WEEKENDS), engine=engine, grid={"period": [0.35, 7]})
    assert_within_errors(cube.left, 1000 * math.exp(-7 * WEEKEND_SHARE), cube.left_se, 1e-4)


def test_a_rate_that_changes_too_often_to_follow_is_named(model_file):
    with pytest.warns(epiflow.EpiflowWarning, match="rate of loss changes too often"):
        epiflow.run(model_file(WEEKENDS), parameters={"period": 1e-4})


FAST_ONSET = """
time: {stop: 150}
parameters: {k: 1, back: 0}
compartments: {S: 49990, E: 0, I: 10, R: 0}
transitions:
  infection: {from: S, to: E, rate: 0.5 * S * I / 50000}
  onset: {from: E, to: I, rate: k * E}
  relapse: {from: I, to: E, rate: back * k * I}
  recovery: {from: I, to: R, rate: 0.25 * I}
outputs: {size: final(R), top: peak(I), halfway: first_time(S < 25000)}
"""


def radau(k, back):
    def slope(_, y):
        S, E, I, _ = y
        infection, onset = 0.5 * S * I / 50000, k * (E - back * I)
        return [-infection, infection - onset, onset - 0.25 * I, 0.25 * I]

    options = {"rtol": 1e-10, "atol": 1e-10, "dense_output": True}
    solution = solve_ivp(slope, (0, 150), [49990, 0, 10, 0], "Radau", **options)
    top = solution.sol(np.linspace(0, 150, 60001))[2].max()
    return solution.y[3, -1], top, brentq(lambda t: solution.sol(t)[0] - 25000, 0, 150)


@pytest.mark.parametrize(
    ("engine", "rates", "tolerance"), [("ode", [1e3, 3e5, 1e9], 1e-6), ("sde", [20, 2000], 1e-3)]
)
def test_stiff_models_agree_with_radau(engine, rates, tolerance, model_file):
    points = {"k": [*rates, rates[1]], "back": [0] * len(rates) + [0.5]}
    cube = epiflow.run(model_file(FAST_ONSET), engine=engine, points=points, replicates=1)
    expected = [radau(*point) for point in zip(*points.values(), strict=True)]
    found = np.transpose([cube["size"], cube.top, cube.halfway])
    np.testing.assert_allclose(found, expected, rtol=tolerance)


def test_a_stiff_model_under_langevin(model_file):
    cube = epiflow.run(model_file(FAST_ONSET), engine="langevin", parameters={"k": 300})
    assert cube.size_quantile.sel(quantile=0.5) == pytest.approx(radau(300, 0)[0], rel=2e-3)


def test_a_step_that_is_too_long_names_the_transition_and_one_that_would_do(model_file):
    path, keys = model_file(FAST_ONSET), {"engine": "sde", "parameters": {"k": 1e5}}
    keys["outputs"] = {"halfway": "final(I)"}
    with pytest.warns(epiflow.EpiflowWarning, match=r"onset, at 1e\+05 .* too fast") as caught:
        epiflow.run(path, **keys)
    [warning] = caught
    step = float(re.search(r"time.step: ([\d.e-]+\d)", str(warning.message))[1])
    short = {"time": {"stop": 1, "step": step}}
    assert epiflow.run(path, **keys, **short).halfway == pytest.approx(10 * math.exp(0.25), 1e-3)


def test_a_rare_flow_keeps_its_distribution_under_langevin(model_file):
    path = model_file("""
time: {stop: 100}
parameters: {risk: 1e-4}
compartments: {I: 3000, R: 0, D: 0}
transitions:
  recovery: {from: I, to: R, rate: 0.2 * (1 - risk) * I}
  death: {from: I, to: D, rate: 0.2 * risk * I}
outputs: {deaths: final(D), none: final(D) == 0, everyone: final(I + R + D)}
""")
    cube = epiflow.run(path, engine="langevin", grid={"risk": [1e-5, 1e-4, 1e-3]}, replicates=8192)
    deaths = stats.binom(3000, cube.risk)
    assert_within_errors(cube.deaths, deaths.mean(), cube.deaths_se)
    assert_within_errors(cube.none, deaths.pmf(0), cube.none_se)
    np.testing.assert_allclose(cube.everyone_quantile, 3000, rtol=1e-12)


def test_one_case_dies_out_as_often_as_a_branching_process_under_langevin():
    cube = epiflow.run(
        "sir",
        engine="langevin",
        parameters={"N": 1e5, "I0": 1, "beta": 0.3, "gamma": 0.1},
        time={"stop": 100, "step": 0.05},
        outputs={"minor": "final(R) < 100"},
        series=[],
        replicates=4096,
    )
    assert_within_errors(cube.minor, 1 / 3, cube.minor_se)


def chance_that_all_die(people, cases, beta, gamma):
    """By summing over the paths of the jump chain."""
    chance = {(people - cases, cases): 1.0}
    for susceptible in range(people - cases, 0, -1):
        for ill in range(people - susceptible, 0, -1):
            here, force = (
                chance.get((susceptible, ill), 0),
                beta * susceptible / (susceptible + ill),
            )
            for state, rate in (
                ((susceptible - 1, ill + 1), force),
                ((susceptible, ill - 1), gamma),
            ):
                chance[state] = chance.get(state, 0) + here * rate / (force + gamma)
    return sum(p for (susceptible, _), p in chance.items() if not susceptible)


@pytest.mark.parametrize("engine", ["gillespie", "master", "langevin"])
def test_a_rate_is_zero_once_everyone_has_died(engine, model_file):
    path = model_file("""
time: {stop: 200, step: 0.05}
compartments: {S: 12, I: 3}
transitions:
  infection: {from: S, to: I, rate: 0.5 * S * I / (S + I)}
  death: {from: I, rate: 0.25 * I}
outputs: {gone: final(S) == 0}
""")
    cube = epiflow.run(path, engine=engine, replicates=4096, series=[])
    assert_within_errors(cube.gone, chance_that_all_die(15, 3, 0.5, 0.25), cube.gone_se, 1e-9)


@pytest.mark.parametrize("engine", ["ode", "sde", "gillespie", "master"])
def test_a_group_may_be_empty(engine, model_file):
    path = model_file("""
time: {stop: 10}
parameters: {M: 10, k: 0.1}
compartments: {A: 10, B: M}
transitions: {loss: {from: A, rate: k / M * A * B}}
outputs: {left: final(A)}
""")
    cube = epiflow.run(path, engine=engine, grid={"M": [0, 10]})
    assert_within_errors(cube.left, [10, 10 / math.e], cube.left_se, 1e-8)


@pytest.mark.parametrize("engine", ["ode", "sde", "langevin", "gillespie", "master"])
def test_any_other_undefined_rate_names_its_transition_point_and_time(engine, model_file):
    path = model_file("""
time: {stop: 10}
parameters: {end: 20}
compartments: {A: 100}
transitions:
  ageing: {from: A, rate: 0.01 * A}
  waning: {from: A, rate: 0.01 * sqrt(end - t) * A}
outputs: {left: final(A)}
""")
    with pytest.warns(
        epiflow.EpiflowWarning, match=r"end = 6: .* waning .* t = (6|5\.99)"
    ) as caught:
        cube = epiflow.run(path, engine=engine, grid={"end": [6, 20]})
    assert len(caught) == 1
    assert np.isnan(cube.left).values.tolist() == [True, False]


@pytest.mark.parametrize("engine", ["ode", "sde", "langevin", "gillespie", "master"])
def test_a_rate_that_outlasts_its_compartment_is_named(engine, model_file):
    path = model_file("""
time: {stop: 50}
compartments: {S: 20, V: 0}
transitions:
  ageing: {from: S, rate: 0.001 * S}
  vaccination: {from: S, to: V, rate: 3}
outputs: {done: final(V)}
""")
    with pytest.warns(epiflow.EpiflowWarning, match="vaccination would have taken more than S"):
        epiflow.run(path, engine=engine)


@pytest.mark.parametrize("engine", ["ode", "sde"])
def test_a_threshold_on_the_state_is_not_overshot(engine, model_file):
    path = model_file("""
time: {stop: 200}
compartments: {S: 99990, I: 10, R: 0, doses: 500}
transitions:
  infection: {from: S, to: I, rate: (0.1 if I > 2000 else 0.5) * S * I / 100000}
  recovery: {from: I, to: R, rate: 0.2 * I}
  use: {from: doses, rate: 7 * (doses > 0)}
outputs: {top: peak(I), pace: "(at(R, 100) - at(R, 50)) / 50", left: final(doses)}
""")
    cube = epiflow.run(path, engine=engine)
    assert [cube.top, cube.pace, cube.left] == pytest.approx([2000, 0.2 * 2000, 0], rel=5e-4)


def test_noise_that_is_too_fast_for_a_nonlinear_rate_is_reported(model_file):
    path = model_file("""
time: {stop: 100, step: 1}
compartments: {A: 0}
noise: {xi: {kind: ou, tau: 0.5}}
transitions: {arrival: {to: A, rate: exp(xi)}}
outputs: {total: final(A)}
""")
    with pytest.warns(epiflow.EpiflowWarning, match="noise xi.* rate of arrival") as caught:
        epiflow.run(path)
    step = float(re.search(r"time.step: (\S+)", str(caught[0].message))[1])
    cube = epiflow.run(path, time={"step": step})
    assert_within_errors(cube.total, 100 * math.exp(0.5), cube.total_se)


WINDOWS = """
time: {stop: 20, step: 1}
parameters: {w: 0.1}
compartments: {X: 0, A: 0, B: 0, C: 0}
transitions:
  clock: {to: X, rate: 1}
  window: {to: A, rate: (5.3 < X < 5.3 + w) / w}
  bump: {to: B, rate: exp(-(X - 12.37)**2 / w**2) / w / sqrt(pi)}
  delayed: {to: C, rate: "pulse(8.2 + X / 1000, w) / w * 0.999"}
outputs: {a: final(A), b: final(B), c: final(C)}
"""


@pytest.mark.parametrize(
    ("engine", "width", "tolerance"), [("ode", 1e-4, 1e-4), ("sde", 0.1, 0.01)]
)
def test_a_window_in_the_state_is_not_leapt(engine, width, tolerance, model_file):
    cube = epiflow.run(model_file(WINDOWS), engine=engine, parameters={"w": width})
    assert [cube.a, cube.b, cube.c] == pytest.approx([1, 1, 1], rel=tolerance)


def test_a_window_that_is_too_narrow_for_the_step_is_named(model_file):
    with pytest.warns(epiflow.EpiflowWarning, match="window or bump in the rate of window"):
        epiflow.run(model_file(WINDOWS), engine="sde", parameters={"w": 1e-3})


def test_whole_people_meet_thresholds_and_brief_pulses_under_langevin(model_file):
    path = model_file("""
time: {stop: 60, step: 0.1}
compartments: {Y: 1, K: 0, Q: 2, U: 30}
transitions:
  recovery: {from: Y, rate: 0.1 * Y}
  spillover: {to: K, rate: 0.5 * (Y >= 1)}
  arrival: {to: Q, rate: 0.5}
  service: {from: Q, rate: Q > 0}
  dose: {from: U, rate: "1e4 * U * pulse(5.13, 1e-4)"}
outputs: {spilt: final(K), queue: final(Q), spread: (final(U) - 30 / exp(1))**2}
""")
    cube = epiflow.run(path, engine="langevin", replicates=1024)
    assert_within_errors(cube.spilt, 5 * -math.expm1(-6), cube.spilt_se)
    assert_within_errors(cube.queue, 1, cube.queue_se)
    assert_within_errors(cube.spread, stats.binom(30, 1 / math.e).var(), cube.spread_se)
