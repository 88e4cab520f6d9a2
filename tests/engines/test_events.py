"""Events, against closed forms and SciPy's own location of them."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import epiflow

from support import assert_within_errors, study

ENGINES = ["ode", "sde", "langevin", "binomial", "gillespie"]
LOCKDOWNS = """
time: {stop: 150, step: 0.5}
parameters: {on: 2e4, off: 5e3}
compartments: {S: 1e6 - 100, I: 100}
variables: {closed: 0, since: 0, opened: 0}
transitions:
  infection: {from: S, to: I, rate: (0.1 if closed else 0.4) * S * I / 1e6}
  recovery: {from: I, rate: 0.2 * I}
events:
  close: {when: I > on, set: {closed: 1, since: t}}
  reopen: {when: I < off, set: {closed: 0, opened: t}}
outputs:
  left: final(S)
  closures: final(close)
  openings: final(reopen)
  last_closed: final(since)
  last_opened: final(opened)
  worst: peak(I)
"""
ARRIVALS = """
time: {stop: 10, step: 1, every: 1}
compartments: {X: 0, Y: 0}
variables: {v: 0}
transitions: {arrival: {to: X, rate: 100}}
outputs: {fired: final(e), last: final(v), kept: final(Y)}
events:
"""


def run(path, engine, **keys):
    return epiflow.run(path, engine=engine, **{"replicates": 2} | keys)


@pytest.mark.parametrize(("engine", "tolerance"), [("ode", 1e-8), ("sde", 1e-4)])
def test_triggers_with_a_gap_between_them_agree_with_scipy(model_file, engine, tolerance):
    t, state, closed, times = 0, [1e6 - 100, 100], False, []
    while t < 150:

        def reached(_, y, level=5e3 if closed else 2e4):
            return y[1] - level

        def slope(_, y, beta=0.1 if closed else 0.4):
            return [-beta * y[0] * y[1] / 1e6, beta * y[0] * y[1] / 1e6 - 0.2 * y[1]]

        reached.terminal, reached.direction = True, -1 if closed else 1
        part = solve_ivp(slope, (t, 150), state, events=reached, rtol=1e-12, atol=1e-9)
        t, state, closed = part.t[-1], part.y[:, -1], not closed
        times += [t] if t < 150 else []
    cube = run(model_file(LOCKDOWNS), engine)
    assert (cube.closures, cube.openings) == (len(times[::2]), len(times[1::2]))
    assert len(times) > 6
    found = [cube.left, cube.last_closed, cube.last_opened, cube.worst]
    assert found == pytest.approx([state[0], times[::2][-1], times[1::2][-1], 2e4], rel=tolerance)


def test_the_error_of_sde_at_a_trigger_falls_faster_than_the_step_squared(model_file):
    path = model_file(LOCKDOWNS)
    exact = run(path, "ode").last_closed
    coarse, fine = (abs(run(path, "sde", time={"step": h}).last_closed - exact) for h in (1, 0.125))
    assert fine < coarse / 64


@pytest.mark.parametrize("engine", ENGINES)
def test_timed_events_fire_at_their_times_and_records_show_the_state_after(model_file, engine):
    events = """
  e: {at: [0, 2.5, 4, 10, 11], set: {v: t, Y: Y + 1}}
  tick: {every: 3}
  review: {at: 1, every: 2, when: Y > 1}
"""
    keys = {"series": ["Y", "tick", "review"], "outputs": {"then": "at(Y, 2.5)", "top": "peak(Y)"}}
    cube = run(model_file(ARRIVALS + events), engine, **keys)
    assert cube.Y.values.tolist() == [1, 1, 1, 2, 3, 3, 3, 3, 3, 3, 4]
    assert cube.tick.values.tolist() == [0, 0, 0, 1, 1, 1, 2, 2, 2, 3, 3]
    assert cube.review.values.tolist() == [0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4]
    assert [cube.fired, cube["last"], cube.then, cube.top] == pytest.approx([4, 10, 2, 4])


@pytest.mark.parametrize("engine", ENGINES)
def test_one_event_sees_the_state_before_it_and_the_next_the_state_after(model_file, engine):
    events = """
  e: {at: 3, set: {v: Y + 7, Y: v + 2}}
  second: {at: 3, set: {Y: 10 * Y}}
  cascade: {when: Y == 20 or v > 100, set: {v: v + 1}}
""".replace("Y == 20", "Y >= 20")
    cube = run(model_file(ARRIVALS + events), engine)
    assert (cube["last"], cube.kept) == (8, 20)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("keys", "fired", "last"),
    [("set: {v: 1}", 1, 1), ("set: {v: 0}", 0, 0), ("set: {v: 1}, at_start: false", 0, 0)],
)
def test_a_condition_that_holds_from_the_start(model_file, engine, keys, fired, last):
    cube = run(model_file(f"{ARRIVALS}  e: {{when: X >= 0, {keys}}}"), engine)
    assert (cube.fired, cube["last"]) == (fired, last)


def test_gillespie_fires_at_the_very_arrival_and_exactly_a_delay_later(model_file):
    events = """
  e: {when: X >= 250, set: {v: t, Y: X}}
  later: {when: e and t >= v + 1.234, set: {w: t - v, X: 0}}
"""
    text = (
        (ARRIVALS + events).replace("{v: 0}", "{v: 0, w: 0}").replace("X >= 250", "arrival >= 250")
    )
    outputs = {"delay": "final(w)", "since": "final(X) - 100 * (10 - final(v + w))"}
    cube = run(model_file(text), "gillespie", replicates=4000, outputs=outputs, series=[])
    assert (cube.kept, cube.kept_sd) == (250, 0)
    assert cube.delay_quantile.values == pytest.approx(1.234, abs=1e-9)
    wait = stats.gamma(250, scale=0.01)
    assert_within_errors(cube["last"], wait.mean(), cube.last_se)
    assert_within_errors(cube.last_sd, wait.std(), wait.std() / np.sqrt(2 * 4000))
    assert_within_errors(cube.since, 0, cube.since_se)


def test_ode_finds_a_level_that_is_only_grazed_and_a_narrow_window(model_file):
    text = """
    time: {stop: 3, step: 3}
    parameters: {level: 1}
    compartments: {X: 0, Z: 0}
    variables: {v: -1}
    transitions: {rise: {to: X, rate: 2 * (1.1 - t) * (t < 2)}, drift: {to: Z, rate: 1}}
    events:
      top: {when: X > level, set: {v: t}}
      window: {when: 2.71 < Z < 2.7100001}
    outputs: {moment: final(v), windows: final(window)}
    """
    cube = epiflow.run(model_file(text), grid={"level": [1.21 - 1e-8, 1.21 + 1e-8]})
    assert cube.moment.values == pytest.approx([1.1 - 1e-4, -1], abs=1e-8)
    assert cube.windows.values.tolist() == [1, 1]


@pytest.mark.parametrize("engine", ENGINES)
def test_each_group_has_its_own_event(model_file, engine):
    text = """
    time: {stop: 10, step: 0.01}
    strata: {region: [north, south, east]}
    parameters: {pace: {over: region, value: [4000, 2000, 0]}}
    compartments: {X: {over: region, value: 0}}
    variables: {shut: {over: region, value: 0}}
    transitions: {arrival: {to: X, rate: pace * (1 - shut)}}
    events: {close: {over: region, when: X > 8000, set: {shut: 1}}}
    outputs: {moment: min(first_time(shut), 99), closures: final(close)}
    """.replace("moment: min(first_time(shut), 99)", 'moment: "min(first_time(shut), 99)"')
    cube = run(model_file(text), engine, replicates=16, series=[])
    assert cube.moment.values == pytest.approx([2, 4, 99], rel=0.015)
    assert cube.closures.values.tolist() == [1, 1, 0]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("events", "message"),
    [
        ("e: {at: 2, set: {X: X - 1000}}", "event e makes X negative at t = 2,"),
        ("e: {at: 2, set: {v: 1 / Y}}", "event e makes v infinite or undefined at t = 2,"),
        (
            "e: {when: X > 5 and not v, set: {v: 1}}\n  f: {when: v, set: {v: 0}}",
            "event [ef] fires without end",
        ),
    ],
)
def test_an_event_that_goes_wrong_is_named(model_file, engine, events, message):
    with pytest.warns(epiflow.EpiflowWarning, match=message):
        cube = run(model_file(f"{ARRIVALS}  {events}"), engine)
    assert np.isnan(cube.fired)
    assert (cube.failed_event, cube.failed) == (1, 0)


@pytest.mark.parametrize("engine", ["ode", "sde"])
def test_one_level_for_on_and_off_is_reported(model_file, engine):
    with pytest.warns(epiflow.EpiflowWarning, match="fires without end.*leave a gap"):
        assert np.isnan(run(model_file(LOCKDOWNS), engine, parameters={"off": 2e4}).left)


def test_a_fraction_of_a_person_is_rounded_and_reported(model_file):
    with pytest.warns(epiflow.EpiflowWarning, match="event e leaves a fraction of a person in Y"):
        cube = run(model_file(ARRIVALS + "  e: {at: 1, set: {Y: 2.7}}"), "binomial")
    assert cube.kept == 3


@pytest.mark.parametrize(
    ("event", "engine", "message"),
    [
        ("{when: t == 3}", "ode", "events.e.when: time has any one value for an instant"),
        (
            "{when: X == 30}",
            "sde",
            "would be stepped over; write >= or <=. Try `engine: gillespie`",
        ),
        ("{set: {v: 1}}", "ode", "events.e: say when it fires"),
        ("{at: X}", "ode", "events.e.at: only parameters"),
        ("{every: 0}", "ode", "`every` of the event e is 0; it must be above 0"),
        ("{at: 1, set: {w: 1}}", "ode", "events.e.set.w: unknown compartment or variable 'w'"),
        ("{at: 1}", "master", "`events` and `variables` need. Try `engine: gillespie`"),
    ],
)
def test_a_faulty_event_is_refused(model_file, event, engine, message):
    with pytest.raises(epiflow.EpiflowError, match=message):
        study(model_file(f"{ARRIVALS}  e: {event}"), engine=engine)
