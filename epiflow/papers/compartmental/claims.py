"""The claims of Cattani."""

import numpy as np

from epiflow.arrays import Array
from epiflow.papers.compartmental.theory import Outbreak, gap_to_ode
from epiflow.papers.verdict import Claims, Cubes, Verdict, above, at_most, near, parameters

CLAIMS = Claims()


def _gaps(cubes: Cubes) -> Array:
    points = [cubes["sir_gap"].sel(N=size) for size in cubes["sir_gap"]["N"]]
    names = ("time", "I", "I_sd", "I_se")
    return np.array([gap_to_ode(parameters(x), *(x[n].to_numpy() for n in names)) for x in points])


@CLAIMS.add("The SIR outbreak of Fig. 2 does not become endemic: infectious at the end")
def dies_out(cubes: Cubes) -> Verdict:
    return at_most(1, cubes["sir"]["I"][-1])


@CLAIMS.add("The ODE describes the mean: gap in I/N at the peak (largest N, I0 = N/50)")
def large_population(cubes: Cubes) -> Verdict:
    return at_most(0.01, *_gaps(cubes)[-1, 1:])


@CLAIMS.add("The ODE describes the mean: new infections from one case (N = 100, R0 = 2)")
def single_case(cubes: Cubes) -> Verdict:
    cube = cubes["sir_final_size"]
    theory = Outbreak.of(parameters(cube))
    return near(theory.S0 - theory.final_susceptible, cube["final_size"], cube["final_size_se"])


@CLAIMS.add("The distribution narrows as the diffusion falls with 1/N: power of N in sd(I/N)")
def narrowing(cubes: Cubes) -> Verdict:
    sizes, spreads = cubes["sir_gap"]["N"].to_numpy()[-2:], _gaps(cubes)[-2:, 0]
    span = np.log(sizes[1] / sizes[0])
    runs = (_gaps(cubes)[-1, 0] / _gaps(cubes)[-1, 2]) ** 2
    return near(-0.5, np.log(spreads[1] / spreads[0]) / span, 1 / np.sqrt(runs) / span)


@CLAIMS.add("Below the threshold there is no outbreak: chance of a major one at R0 = 0.6")
def below_threshold(cubes: Cubes) -> Verdict:
    point = cubes["sir_outbreak"].sel(beta=0.06)
    return at_most(0.01, point["major"], point["major_se"])


@CLAIMS.add("Above the threshold the epidemic spreads: chance of that from one case at R0 = 2")
def above_threshold(cubes: Cubes) -> Verdict:
    point = cubes["sir_outbreak"].sel(beta=0.2)
    return above(0.95, point["major"], point["major_se"])
