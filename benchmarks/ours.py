"""The same work through `epiflow.run`, in this release or the first. Times include the cube."""

import tempfile
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import epiflow

import work

MAP = {"model": "resurgence", "grid": {"A": work.STRENGTHS, "tau_e": work.DURATIONS}}
HEAD = """
time: {stop: 200}
parameters: {N: 1e6, beta: 0.4, sigma: 0.2}
noise: {xi: {kind: ou, tau: 5}}
"""
SEIHR = f"""{HEAD}
compartments: {{S: N - 100, E: 0, I: 100, H: 0, R: 0}}
transitions:
  infection: {{from: S, to: E, rate: beta * exp(sigma * xi) * S * I / N * (1 - H / N)**POWER}}
  onset: {{from: E, to: I, rate: E / 3}}
  recovery: {{from: I, to: R, rate: 0.19 * I}}
  admission: {{from: I, to: H, rate: 0.01 * I}}
  discharge: {{from: H, to: R, rate: 0.1 * H}}
outputs: {{recovered: final(R)}}
"""
AGES = """
calculus: stratonovich
strata: {{age: {groups}}}
parameters:
  N: {{over: age, value: {people}}}
  I0: {{over: age, value: {infected}}}
  C: {{over: [age, age], file: contacts.csv}}
  sigma: {sigma}
compartments:
  S: {{over: age, value: N - I0}}
  E: {{over: age, value: 0}}
  I: {{over: age, value: I0}}
  R: {{over: age, value: 0}}
noise: {{xi: white}}
transitions:
  infection: {{from: S, to: E, rate: {rate}}}
  onset: {{from: E, to: I, rate: E / 3}}
  recovery: {{from: I, to: R, rate: I / 5}}
outputs: {{share: 1 - final(sum(S)) / sum(N)}}
"""


def measured(output, step, stop, **keys):
    def solve():
        cube, runs = (
            epiflow.run(time={"step": step, "stop": stop, "burn_in": 0}, **keys),
            keys["replicates"],
        )
        assert not cube.warnings
        steps = cube[output].size * runs * stop / step
        return work.answer(cube[output], cube[f"{output}_sd"], runs, steps, f"RK4, step {step:g}")

    return work.timed(solve, repeats=7)


def endemic(steps, one_point=False):
    R0, runs = (work.ONE_R0, work.ONE_POINT_RUNS) if one_point else (work.R0S, work.RUNS)
    keys = {"grid": {"R0": R0}, "replicates": runs, "outputs": {"j_end": "final(j)"}}
    return measured("j_end", steps["RK4"], work.STOP, model="endemic", **keys)


def exact_map():
    return epiflow.run(**MAP, engine="ode").delta_R.values.ravel().tolist()


def map_step(exact):
    def error(step):
        cube = epiflow.run(**MAP, parameters={"sigma": 0}, replicates=1, time={"step": step})
        return np.inf if cube.warnings else np.abs(cube.delta_R.values.ravel() / exact - 1).max()

    return next(step for step in work.MAP_STEPS if error(step) <= work.MAP_TOLERANCE)


def heatmap(step):
    return measured("delta_R", step, 1500, **MAP, replicates=work.MAP_RUNS)


def gillespie():
    keys = {
        "engine": "gillespie",
        "parameters": work.SIR,
        "replicates": work.SIR_RUNS,
        "series": [],
    }
    result = measured("final_size", work.SIR_STOP, work.SIR_STOP, model="sir", **keys)
    events = work.SIR_RUNS * (2 * result["mean"][0] + work.SIR["I0"])
    return result | {"steps": events, "method": "direct method"}


def to_error(output, error, reduced, **keys):
    keys |= {"precision": {output: error}, "max_replicates": 2**17}
    keys |= {"variance_reduction": True} if reduced else {}

    def solve():
        cube = epiflow.run(**keys)
        assert not cube.warnings
        runs = cube.replicates.values
        method = f"{runs.mean():,.0f} runs a point"
        return work.answer(cube[output], cube[f"{output}_sd"], runs.min().item(), 0, method)

    return work.timed(solve, repeats=3 if reduced else 1)


def heatmap_to_error(reduced):
    return to_error("delta_R", work.MAP_ERROR, reduced, **MAP, time={"step": 2})


def endemic_to_error(steps, reduced):
    time = {"step": steps["RK4"], "stop": work.STOP, "burn_in": 0}
    keys = {"model": "endemic", "grid": {"R0": work.R0S}, "time": time}
    return to_error("mean_j", work.ENDEMIC_ERROR, reduced, **keys)


def edited(groups, edits):
    """Every edit changes the form of a rate, so that nothing compiled can be used again."""

    def solve(edit):
        text = (
            written_out(groups, edit) if groups and edit > 1 else SEIHR.replace("POWER", str(edit))
        )
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "model.yaml")).write_text(text)
            time = {"stop": work.EDIT_STOP, "step": work.EDIT_STEP}
            cube = epiflow.run(path, engine="sde", time=time, replicates=work.EDIT_RUNS, series=[])
        return work.answer(cube.recovered, cube.recovered_sd, work.EDIT_RUNS, 0, "")

    return work.timed_edits(solve, edits)


@contextmanager
def age_model(engine, groups):
    """Yields a function that edits the model's rate, and solves it."""
    people, infected, contacts = work.ages(groups)
    values = {"groups": groups, "people": people.tolist(), "infected": infected.tolist()}
    noise = " * (1 + sigma * xi)" * (engine == "sde")
    step = work.AGES_STEP if noise else work.BINOMIAL_STEP

    def solve(power=1, runs=work.AGES_RUNS, stop=work.AGES_STOP):
        rate = f"S * (C @ (I / N)){noise}" + f" * (1 - 1e-9 * I)**{power}" * (power > 1)
        path.write_text(AGES.format(**values, sigma=work.AGES_NOISE, rate=rate))
        time = {"stop": stop, "step": step}
        cube = epiflow.run(path, engine=engine, time=time, replicates=runs, series=[])
        method = f"{'RK4' if noise else 'binomial'}, step {step:g}"
        return work.answer(cube.share, cube.share_sd, runs, 0, method)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.yaml")
        np.savetxt(Path(folder, "contacts.csv"), contacts, delimiter=",")
        yield solve


def aged(engine, groups=16):
    with age_model(engine, groups) as solve:
        return work.timed(solve, repeats=5 if groups == 16 else 1)


def aged_compiling(engine, groups):
    """From the files to the cube of a run of one day."""
    with age_model(engine, groups) as solve:
        return work.timed_edits(lambda power: solve(power, runs=2, stop=1), range(2, 9))


def measles(town, folder):
    """One filter at a time, with its setting up, as a search or a chain runs it."""
    from epiflow.inference.config import FitConfig
    from epiflow.inference.target import Target
    from epiflow.workflow.config import load_fit

    scatter = 10 if town == "Consett" else "sqrt(expected * (1 - rho + psi**2 * expected))"
    keys = {
        "model": f"{town.lower()}.yaml",
        "engine": "binomial",
        "time": {"step": "1/7"} if town == "Consett" else {},
        "data": f"{town.lower()}_cases.csv",
        "match": {"rho * recovery": {"column": "cases", "as": "incidence", "scatter": scatter}},
        "likelihood": "negative_binomial" if town == "Consett" else "rounded_normal",
    }
    folders = [Path(folder), Path(__file__).parents[1] / "tests/models"]
    target, logs = Target(load_fit(FitConfig.check(keys), folders)), []
    generator = np.random.default_rng(1)

    def solve():
        logs.append(target.judged(np.empty(0), work.PARTICLES, generator)[0])
        return {}

    return work.timed(solve, work.FILTERS[town]) | work.filtered(logs, "float64")


def written_out(groups, edit):
    """SEIR, with every entry of the contact matrix in the text."""
    contacts = np.random.default_rng(1).uniform(0.2, 2, (groups, groups)) / groups
    starts, flows = [], []
    for i in range(groups):
        force = " + ".join(f"{c:.5f} * I{j}" for j, c in enumerate(contacts[i]))
        rate = f"beta * exp(sigma * xi) * S{i} * ({force}) / N * (1 - I{i} / N)**{edit}"
        starts += [f"  S{i}: N - 100\n  E{i}: 0\n  I{i}: 100\n  R{i}: 0"]
        flows += [
            f"  infection{i}: {{from: S{i}, to: E{i}, rate: {rate}}}",
            f"  onset{i}: {{from: E{i}, to: I{i}, rate: E{i} / 3}}",
            f"  recovery{i}: {{from: I{i}, to: R{i}, rate: I{i} / 5}}",
        ]
    total = " + ".join(f"R{i}" for i in range(groups))
    parts = [HEAD, "compartments:", *starts, "transitions:", *flows]
    return "\n".join([*parts, f"outputs: {{recovered: final({total})}}"])


if __name__ == "__main__":
    # Steps that are too coarse are tried on the way to the one that is timed.
    warnings.simplefilter("ignore", epiflow.EpiflowWarning)
    work.serve(
        endemic,
        exact_map,
        map_step,
        heatmap,
        gillespie,
        heatmap_to_error,
        endemic_to_error,
        edited,
        aged,
        aged_compiling,
        measles,
    )
