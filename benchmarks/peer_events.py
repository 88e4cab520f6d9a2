"""SIR, event by event, in rebop and in GillesPy2's C++ solver."""

import time

import numpy as np

import work

N, I0, BETA, GAMMA = work.SIR.values()


def summary(sizes):
    events = (2 * sizes + I0).sum()
    return work.answer(sizes.mean(), sizes.std(), len(sizes), events, "direct method")


def rebop():
    import rebop

    model = rebop.Gillespie()
    model.add_reaction(BETA / N, ["S", "I"], ["I", "I"])
    model.add_reaction(GAMMA, ["I"], ["R"])
    model.gillespie.set_init({"S": N - I0, "I": I0})

    def solve():
        # Beneath the public method, whose xarray result would take as long as the run.
        options = {"params": {}, "sparse": False, "var_names": ["S"]}
        runs = [
            model.gillespie.run(work.SIR_STOP, 1, seed=seed, **options)[1]["S"][-1]
            for seed in range(work.SIR_RUNS)
        ]
        return summary(N - I0 - np.array(runs))

    return work.timed(solve, repeats=3)


def gillespy2():
    import gillespy2 as g

    model = g.Model()
    model.add_parameter([g.Parameter("b", BETA / N), g.Parameter("c", GAMMA)])
    counts = {"S": N - I0, "I": I0, "R": 0}
    model.add_species([g.Species(name, n, mode="discrete") for name, n in counts.items()])
    model.add_reaction(g.Reaction("infection", {"S": 1, "I": 1}, {"I": 2}, rate="b"))
    model.add_reaction(g.Reaction("recovery", {"I": 1}, {"R": 1}, rate="c"))
    model.timespan(np.array([0.0, work.SIR_STOP]))
    started = time.perf_counter()
    solver = g.SSACSolver(model)
    compiling = time.perf_counter() - started

    def solve():
        runs = solver.run(number_of_trajectories=work.SIR_RUNS, seed=1)
        return summary(N - I0 - np.array([run["S"][-1] for run in runs]))

    return work.timed(solve, repeats=3) | {"compile": compiling}


if __name__ == "__main__":
    work.serve(rebop, gillespy2)
