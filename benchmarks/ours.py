"""The same work through `epiflow.run`, from the built-in model files. Times include the cube."""

import warnings

import numpy as np

import epiflow

import work

MAP = {"model": "resurgence", "grid": {"A": work.STRENGTHS, "tau_e": work.DURATIONS}}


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


def heatmap(exact):
    def error(step):
        cube = epiflow.run(**MAP, parameters={"sigma": 0}, replicates=1, time={"step": step})
        return np.inf if cube.warnings else np.abs(cube.delta_R.values.ravel() / exact - 1).max()

    step = next(step for step in work.MAP_STEPS if error(step) <= work.MAP_TOLERANCE)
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


if __name__ == "__main__":
    # Steps that are too coarse are tried on the way to the one that is timed.
    warnings.simplefilter("ignore", epiflow.EpiflowWarning)
    work.serve(endemic, exact_map, heatmap, gillespie)
