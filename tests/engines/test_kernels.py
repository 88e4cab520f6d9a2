"""Kernels alone, on other processors, and on models too large to unroll."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import epiflow
from epiflow.compiler import Compiled, listed, machine, programs
from epiflow.engines import kernel_loader
from epiflow.engines.kernels import counts, implicit_piece, runge_kutta
from epiflow.engines.kernels.model import Model
from epiflow.engines.sde import SCHEME
from epiflow.engines.work_space import Dynamics
from epiflow.model.expression import call
from epiflow.model.system import Flow

EVERYTHING = """
time: {stop: 12, step: 0.25, every: 1}
parameters: {c: 0.3, w: 0, p: 0.8, k: 1}
compartments: {S: 400, I: 6, R: 0, V: 0}
noise: {xi: {kind: ou, tau: 2}, zeta: {kind: ou, tau: 0.5}, eta: white}
define: {beta: exp(c * xi) * (1 + 0.3 * cos(t + c * zeta)) * (t < 9)}
transitions:
  infection: {from: S, to: I, rate: (beta + w * eta) * S * I**p / (S + I + R)}
  recovery: {from: I, to: R, rate: (0.2 + 0.05 * tan(I / 500)) * I * (1 + THRESHOLD)}
  waning: {from: R, to: V, rate: 0.1 * log(1 + R) * sqrt(R)}
  loss: {from: V, to: S, rate: k * V}
  birth: {to: S, rate: 0.3 + moved}
variables: {moved: 0}
events: {jab: {when: R > 3 + t / 5, set: {moved: 1, S: S + 2}}}
outputs: {mean_I: average(I), top: peak(I), first: first_time(R > 1), early: "at(S, 3.33)"}
"""
STUDIES = {
    "ode": {"grid": {"k": [1, 1e6]}},
    "sde": {"parameters": {"w": 0.02}},
    "langevin": {"parameters": {"w": 0.02}},
    "binomial": {},
    "gillespie": {},
}


@pytest.fixture
def run(model_file):
    def run(engine):
        kernel_loader.load_kernel.cache_clear()
        path = model_file(EVERYTHING.replace("THRESHOLD", "0" if engine == "ode" else "(I > 25)"))
        return epiflow.run(path, engine=engine, replicates=16, series="I", **STUDIES[engine])

    yield run
    kernel_loader.load_kernel.cache_clear()


@pytest.mark.filterwarnings("ignore::epiflow.EpiflowWarning")
@pytest.mark.parametrize("engine", STUDIES)
def test_loops_and_wider_packs_give_the_numbers_of_registers(run, monkeypatch, engine):
    expected = run(engine)
    monkeypatch.setattr(kernel_loader, "MOST_UNROLLED", 0)
    monkeypatch.setattr(programs, "MOST_UNROLLED", 0)
    in_loops = run(engine)
    monkeypatch.undo()
    other = not machine.host().has_mask_registers
    monkeypatch.setattr(machine.Processor, "has_mask_registers", other)
    for found in (in_loops, run(engine)):
        for name in ("I", "mean_I", "top", "first", "early"):
            assert np.isfinite(expected[name]).all()
            np.testing.assert_allclose(found[name], expected[name], rtol=1e-8)


@pytest.mark.filterwarnings("ignore::epiflow.EpiflowWarning")
@pytest.mark.parametrize("engine", STUDIES)
def test_kernels_lower_for_apple_and_graviton(run, monkeypatch, engine):
    trace, objects = Compiled.trace, []

    def trace_for_all(kernel, processor, *arguments):
        apple = machine.Processor("arm64-apple-darwin", "apple-m1")
        graviton = machine.Processor("aarch64-unknown-linux-gnu", "neoverse-v1")
        assembly = trace(kernel, apple, *arguments).text()
        objects.append([machine.object_code(assembly, x) for x in (apple, graviton)])
        return trace(kernel, processor, *arguments)

    monkeypatch.setattr(Compiled, "trace", trace_for_all)
    run(engine)
    assert len(objects) == (2 if engine == "ode" else 1)
    for mach_o, elf in objects:
        # Each format's magic number, and its code for a 64-bit Arm processor.
        assert mach_o[:8] == bytes.fromhex("cffaedfe0c000001")
        assert (elf[:4], elf[18]) == (b"\x7fELF", 183)


@pytest.mark.parametrize("engine", ["ode", "sde"])
def test_age_groups_written_out_agree_with_scipy(model_file, engine):
    groups = range(40)
    contacts = np.random.default_rng(6).uniform(0, 0.03, (len(groups), len(groups))).round(4)
    lines = ["time: {stop: 30, step: 0.25}", "compartments:"]
    lines += [f"  S{i}: {900 + i}\n  I{i}: {i}\n  R{i}: 0" for i in groups]
    lines += ["outputs: {youngest: final(R0), oldest: peak(I39)}", "transitions:"]
    for i in groups:
        force = " + ".join(f"{contacts[i, j]} * I{j} / (S{j} + I{j} + R{j})" for j in groups)
        lines += [f"  infection{i}: {{from: S{i}, to: I{i}, rate: S{i} * ({force})}}"]
        lines += [f"  recovery{i}: {{from: I{i}, to: R{i}, rate: 0.2 * I{i}}}"]
    cube = epiflow.run(model_file("\n".join(lines)), engine=engine, replicates=1, series=[])

    def slope(_, state):
        s, i, r = state.reshape(3, -1)
        infections = s * (contacts @ (i / (s + i + r)))
        return np.concatenate([-infections, infections - 0.2 * i, 0.2 * i])

    start = np.concatenate([900.0 + np.array(groups), groups, np.zeros(len(groups))])
    times = np.linspace(0, 30, 6001)
    _, i, r = solve_ivp(slope, (0, 30), start, t_eval=times, rtol=1e-11).y.reshape(3, 40, -1)
    assert [cube.youngest, cube.oldest] == pytest.approx([r[0, -1], i[39].max()], rel=1e-5)


def test_a_runge_kutta_step_of_decay_is_the_exponential_to_order_4():
    decay = Flow({"X": -1.0}, call("mul", "k", "X"))
    model = Model(Dynamics(("k",), ("X",), (), (decay,), 1, {}, (), (), (), ()), SCHEME)
    x, k = listed([np.ones(3)]), np.array([0.1, 1, 2])
    stages = runge_kutta.stages_of(model, 0, 1, 0.5, model.fixed(listed([k]), 0))
    flows, _ = runge_kutta.runge_kutta(model, x, listed([]), stages, 1)
    assert model.moved(x, flows, 1 / 6)[0] == pytest.approx(1 - k + k**2 / 2 - k**3 / 6 + k**4 / 24)


def test_a_binomial_count_is_the_quantile_of_its_normal():
    z = np.linspace(-5, 5, 201)
    for trials, chance in ((1, 0.3), (9, 0.9), (400, 0.05)):
        expected = stats.binom.ppf(stats.norm.cdf(z), trials, chance)
        np.testing.assert_array_equal(counts.small_binomial(trials, chance, z), expected)


def test_the_linear_solver_pivots():
    def solve(a, pivots, b):
        implicit_piece.factorise(a, pivots)
        implicit_piece.substitute(a, pivots, b)

    generator = np.random.default_rng(7)
    a, b = generator.normal(size=(9, 9)) * (1 - np.eye(9)), generator.normal(size=9)
    expected = np.linalg.solve(a, b)
    Compiled(solve)(a, np.empty(9), b)
    np.testing.assert_allclose(b, expected, rtol=1e-11)
