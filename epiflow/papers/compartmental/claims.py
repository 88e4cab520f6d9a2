"""The claims of Cattani, and what we found beside them."""

import numpy as np

from epiflow.arrays import Array
from epiflow.papers.compartmental.theory import Outbreak, gap_to_ode
from epiflow.papers.verdict import (
    Claims,
    Cubes,
    Verdict,
    above,
    at_most,
    misprint,
    near,
    parameters,
)

CLAIMS, FINDINGS = Claims(), Claims()
_THRESHOLD = "the threshold is Kermack and McKendrick's, in R0 and not in the number infectious"


def _gaps(cubes: Cubes) -> Array:
    points = [cubes["sir_gap"].sel(N=size) for size in cubes["sir_gap"]["N"]]
    names = ("time", "I", "I_sd", "I_se")
    return np.array([gap_to_ode(parameters(x), *(x[n].to_numpy() for n in names)) for x in points])


@CLAIMS.add("The rate of infection: chance that one case infects nobody (R0 = 2)", "Eq. 2.2")
def infection_rate(cubes: Cubes) -> Verdict:
    cube = cubes["sir_final_size"]
    theory = Outbreak.of(parameters(cube))
    ours, hazard = cube["density"].sel(final_size_bin=0), theory.beta * theory.S0 / theory.N
    printed, corrected = (
        near((theory.gamma / (theory.gamma + x)) ** theory.I0, ours, within=1e-3)
        for x in (-hazard, hazard)
    )
    return misprint(printed, corrected, "drop the minus sign")


@CLAIMS.add("The equations for shares of N: dz/dt on day 30 of Fig. 2", "Eqs. 2.6, 2.10 and 4.1")
def shares(cubes: Cubes) -> Verdict:
    cube = cubes["sir"]
    theory = Outbreak.of(parameters(cube))
    ours = cube["R"].differentiate("time").sel(time=30) / theory.N
    expected = theory.gamma * cube["I"].sel(time=30) / theory.N
    printed, corrected = (near(x * expected, ours, within=0.01) for x in (theory.N, 1))
    return misprint(printed, corrected, "drop the factors of N")


@CLAIMS.add("The Fokker–Planck equation: variance of I after a day (largest N)", "Eq. 2.7")
def diffusion(cubes: Cubes) -> Verdict:
    point = cubes["sir_gap"].isel(N=-1).sel(time=1)
    theory = Outbreak.of(parameters(point))
    hazard = theory.beta * theory.S0 / theory.N
    growth = hazard - theory.gamma
    # While S hardly moves, the variance is this times the diffusion coefficient per case.
    spread = theory.I0 * np.exp(growth) * np.expm1(growth) / growth
    ours, error = point["I_sd"] ** 2, np.sqrt(2) * point["I_sd"] * point["I_se"]
    printed, corrected = (near(x * spread, ours, error) for x in (growth, hazard + theory.gamma))
    return misprint(printed, corrected, "the second term needs the diffusion matrix, not the drift")


@CLAIMS.add("The distribution narrows as N grows: power of N in sd(I/N)", "Eq. 2.7; Section 2.c")
def narrowing(cubes: Cubes) -> Verdict:
    sizes, spreads = cubes["sir_gap"]["N"].to_numpy()[-2:], _gaps(cubes)[-2:, 0]
    span = np.log(sizes[1] / sizes[0])
    runs = (_gaps(cubes)[-1, 0] / _gaps(cubes)[-1, 2]) ** 2
    return near(-0.5, np.log(spreads[1] / spreads[0]) / span, 1 / np.sqrt(runs) / span)


@CLAIMS.add(
    "The ODE describes the mean of a large population: gap in I/N at the peak (largest N)",
    "Sections 2.c and 4.e",
    "the first cases are a fixed share of N, here 2%",
)
def large_population(cubes: Cubes) -> Verdict:
    return at_most(0.01, *_gaps(cubes)[-1, 1:])


@CLAIMS.add(
    "Below a threshold nothing spreads: chance of a major outbreak at R0 = 0.6",
    "Section 3",
    _THRESHOLD,
)
def below_threshold(cubes: Cubes) -> Verdict:
    point = cubes["sir_outbreak"].sel(beta=0.06)
    return at_most(0.01, point["major"], point["major_se"])


@CLAIMS.add("Above it an epidemic can spread: the same chance at R0 = 2", "Section 3", _THRESHOLD)
def above_threshold(cubes: Cubes) -> Verdict:
    point = cubes["sir_outbreak"].sel(beta=0.2)
    return above(0.01, point["major"], point["major_se"])


@CLAIMS.add("The SIR outbreak ends: infectious on the last day", "Eq. 5.1; Fig. 2")
def dies_out(cubes: Cubes) -> Verdict:
    return at_most(1, cubes["sir"]["I"][-1])


@FINDINGS.add("From one case, a major outbreak has the chance 1 − 1/R0 (R0 = 2)", "Section 3")
def outbreak_chance(cubes: Cubes) -> Verdict:
    point = cubes["sir_outbreak"].sel(beta=0.2)
    expected = Outbreak.of(parameters(point)).outbreak_probability
    return near(expected, point["major"], point["major_se"])


@FINDINGS.add(
    "From one case, the mean falls short of the ODE: their ratio in new infections"
    " (N = 100, R0 = 2)",
    "Section 4.e",
)
def single_case(cubes: Cubes) -> Verdict:
    cube = cubes["sir_final_size"]
    theory = Outbreak.of(parameters(cube))
    infections = theory.S0 - theory.final_susceptible
    return at_most(0.9, cube["final_size"] / infections, cube["final_size_se"] / infections)
