"""What holds for every engine that follows single runs."""

import tracemalloc

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epiflow

from support import MODELS

ENGINES = pytest.mark.parametrize("engine", ["ode", "sde"])
CLOCKWORK = MODELS / "clockwork.yaml"


@ENGINES
@pytest.mark.parametrize("step", [0.1, 0.37, 2])
def test_jumps_in_time_are_honoured_exactly(engine, step):
    cube = epiflow.run(CLOCKWORK, engine=engine, time={"step": step}, series=[])
    expected = {
        "pulses": 0.01,
        "weeks": 0.03,
        "steps": 0.8 * sum(range(26)) + 0.2 * 26,
        "windows": 0.02,
        "summers": 7,
        "ramps": 0.75**2 / 2,
        "midway": 0.8 + 0.1 * 2,
    }
    assert {name: cube[name].item() for name in expected} == pytest.approx(expected, rel=1e-10)


@ENGINES
def test_a_flow_stops_at_an_empty_compartment_and_says_so(engine):
    with pytest.warns(epiflow.EpiflowWarning, match="1 of 2 points.*drain = 0.7.*was capped"):
        cube = epiflow.run(CLOCKWORK, engine=engine, grid={"drain": [0.1, 0.7]})
    np.testing.assert_allclose(cube.left, [7.9, 0], atol=1e-12)
    np.testing.assert_allclose(cube.lost, [2.1, 10])


@ENGINES
def test_a_point_that_fails_is_nan_and_spares_the_others(engine):
    with pytest.warns(epiflow.EpiflowWarning, match="root = -1: the rate of ramp became infinite"):
        cube = epiflow.run(CLOCKWORK, engine=engine, grid={"root": [-1, 4]})
    np.testing.assert_allclose(cube.ramps, [np.nan, 0.75**2])
    assert cube.failed.values.tolist() == [1, 0]


def test_violent_noise_stays_finite_and_conserved_and_is_reported():
    with pytest.warns(epiflow.EpiflowWarning) as caught:
        cube = epiflow.run(
            MODELS / "white_sir.yaml",
            parameters={"N": 100, "I0": 30, "sigma": 2},
            time={"step": 0.5},
            series=["total", "smallest"],
            paths=256,
        )
    assert any("step is too coarse" in str(warning.message) for warning in caught)
    np.testing.assert_allclose(cube.total_path, 100, rtol=1e-12)
    assert cube.smallest_path.min() >= 0


EVERY_FUNCTION = """
time: {stop: 30, step: 0.05}
parameters: {lambda: 0.8, E: 2, power: 0.9}
compartments: {S: 90, I: 10, P2: 0}
define:
  season: 1 + 0.3 * cos(t) + 0.1 * tan(sin(t) / 2) + log1p(t) / 10 - expm1(-t) / 5
  caution: exp(-I / 80) * tanh(sqrt(S)) / log(E + I / 100)
transitions:
  infection: {from: S, to: I, rate: lambda * season * caution * S * I ** power / (S + I + P2)}
  pairing: {change: {I: -2, P2: 1}, rate: "min(0.002 * I * (I - 1), 1 + infection / 50)"}
outputs:
  top: peak(I)
  day: peak_time(I)
  half: first_time(S < 45)
  never: {value: first_time(S > 100), given: never < 30}
  load: average(I)
"""


@pytest.mark.parametrize(("engine", "tolerance"), [("ode", 1e-7), ("sde", 1e-4)])
def test_a_model_that_uses_every_function_agrees_with_scipy(model_file, engine, tolerance):
    def derivatives(t, y):
        S, I, P2, infections, _ = y
        season = 1 + 0.3 * np.cos(t) + 0.1 * np.tan(np.sin(t) / 2) + np.log1p(t) / 10
        season -= np.expm1(-t) / 5
        caution = np.exp(-I / 80) * np.tanh(np.sqrt(S)) / np.log(2 + I / 100)
        infection = 0.8 * season * caution * S * I**0.9 / (S + I + P2)
        pairing = min(0.002 * I * (I - 1), 1 + infections / 50)
        return [-infection, infection - 2 * pairing, pairing, infection, I]

    events = [lambda t, y: derivatives(t, y)[1], lambda t, y: y[0] - 45]
    exact = solve_ivp(
        derivatives,
        (0, 30),
        [90, 10, 0, 0, 0],
        "DOP853",
        np.arange(31),
        events=events,
        rtol=1e-13,
        atol=1e-13,
    )
    cube = epiflow.run(model_file(EVERY_FUNCTION), engine=engine, time={"every": 1})
    for name, values in zip(["S", "I", "P2"], exact.y, strict=False):
        np.testing.assert_allclose(cube[name], values, rtol=tolerance)
    highest = exact.y_events[0][:, 1].argmax()
    assert cube.top.item() == pytest.approx(exact.y_events[0][highest, 1], rel=tolerance)
    assert cube.day.item() == pytest.approx(exact.t_events[0][highest], rel=tolerance)
    assert cube["load"].item() == pytest.approx(exact.y[4, -1] / 30, rel=tolerance)
    resolution = 1e-7 if engine == "ode" else 0.05 / 4
    assert cube.half.item() == pytest.approx(exact.t_events[1][0], abs=resolution)
    assert np.isnan(cube.never)


def test_ode_follows_a_long_chain_a_stiff_stage_and_a_deep_trough(model_file):
    chain = "".join(f"  f{i}: {{from: E{i}, to: E{i + 1}, rate: E{i}}}\n" for i in range(8))
    model = model_file(
        "time: {stop: 400, step: 5}\n"
        f"compartments: {{E0: 1, {', '.join(f'E{i}: 0' for i in range(1, 9))}, X: 1, F: 1}}\n"
        f"transitions:\n{chain}"
        "  swing: {to: X, rate: X if t > 200 else -X}\n"
        "  fast: {to: F, rate: 50 * (X - F)}\n"
        'outputs: {stage: "at(E7, 6)", trough: "at(X, 200)", back: final(F)}'
    )
    cube = epiflow.run(model, series=[])
    assert cube.stage.item() == pytest.approx(6**7 * np.exp(-6) / 5040, rel=1e-8)
    assert cube.trough.item() == pytest.approx(np.exp(-200), rel=1e-7, abs=0)
    assert cube.back.item() == pytest.approx(50 / 51, rel=1e-7)


def test_memory_does_not_grow_with_the_number_of_steps():
    def peak_memory(stop):
        tracemalloc.start()
        epiflow.run(
            "endemic", time={"stop": stop}, density="j", spectrum={"of": "j", "segment": 512}
        )
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_memory(2000)
    assert peak_memory(40_000) < 1.1 * peak_memory(4000)
