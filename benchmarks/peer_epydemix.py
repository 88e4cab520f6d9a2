"""SEIR by age in epydemix."""

import numpy as np
from epydemix import EpiModel
from epydemix.population import Population

import work

RUNS = 16


def aged():
    people, infected, contacts = work.ages(16)
    population = Population()
    population.add_population(people)
    population.add_contact_matrix(contacts)
    model = EpiModel(compartments=list("SEIR"))
    model.set_population(population)
    model.add_transition("S", "E", "mediated", (1.0, "I"))
    model.add_transition("E", "I", "spontaneous", 1 / 3)
    model.add_transition("I", "R", "spontaneous", 1 / 5)
    start = {"S": people - infected, "E": 0 * people, "I": infected, "R": 0 * people}
    first = np.datetime64("2020-01-01")

    def solve():
        runs = model.run_simulations(
            str(first), str(first + work.AGES_STOP), start, RUNS, dt=work.BINOMIAL_STEP, rng=1
        )
        share = 1 - runs.get_stacked_compartments()["S_total"][:, -1] / people.sum()
        return work.answer(share.mean(), share.std(ddof=1), RUNS, 0, "")

    result = work.timed(solve, repeats=3)
    seconds = [x * work.AGES_RUNS / RUNS for x in result["seconds"]]
    return result | {"seconds": seconds, "method": f"the same, scaled from {RUNS} runs"}


if __name__ == "__main__":
    work.serve(aged)
