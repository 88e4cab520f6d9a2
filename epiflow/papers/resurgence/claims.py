"""The claims of Neri and Gammaitoni."""

import xarray

from epiflow.papers.resurgence.theory import Reopening
from epiflow.papers.verdict import Claims, Cubes, Verdict, above, at_most, near, parameters, rises

CLAIMS = Claims()


def _noise_free(cubes: Cubes) -> xarray.Dataset:
    return cubes["resurgence_curves"].sel(sigma=0, tau=0)


def _ratio(cubes: Cubes, A: float) -> xarray.Dataset:
    """At the paper's noise, relative to the noise-free ΔR."""
    cube = cubes["resurgence_tau"].sel(A=A)
    return cube.sel(sigma=0.009, tau=100) / cube["delta_R"].sel(sigma=0, tau=100).item()


@CLAIMS.add("The model mimics Umbria: day of the peak")
def peak_day(cubes: Cubes) -> Verdict:
    return near(36, _noise_free(cubes)["I"].sel(time=slice(0, 65)).idxmax("time"), within=0.15)


@CLAIMS.add("The model mimics Umbria: removed by day 91")
def removed(cubes: Cubes) -> Verdict:
    return near(1400, _noise_free(cubes)["R"].sel(time=91), within=0.15)


@CLAIMS.add("Eq. 12 gives ΔR without noise or gathering")
def closed_form(cubes: Cubes) -> Verdict:
    point = cubes["resurgence_tau"].sel(A=0, sigma=0, tau=100)
    theory = Reopening.of(parameters(point))
    cases = _noise_free(cubes)["I"].sel(time=theory.t_end)
    return near(cases * theory.paper_removals(), point["delta_R"], within=0.01)


@CLAIMS.add("Uncorrelated noise leaves ΔR as it is: relative change at τ = 0")
def white_noise(cubes: Cubes) -> Verdict:
    noisy, calm = cubes["resurgence_curves"].sel(sigma=0.009, tau=0), _noise_free(cubes)["delta_R"]
    return at_most(0.01, abs(noisy["delta_R"] / calm - 1), noisy["delta_R_se"] / calm)


@CLAIMS.add("ΔR grows with the strength and the duration of the gathering")
def gathering(cubes: Cubes) -> Verdict:
    return rises(cubes["resurgence"]["delta_R"], "A", "tau_e")


@CLAIMS.add("ΔR grows with the correlation time, from τ = 5 on")
def correlation(cubes: Cubes) -> Verdict:
    return rises(cubes["resurgence_tau"]["delta_R"].sel(sigma=0.009, tau=slice(5, None)), "tau")


@CLAIMS.add("Eqs. 7, 8 and 12 give the factor by which noise raises ΔR (τ = 100, no gathering)")
def shift(cubes: Cubes) -> Verdict:
    theory = Reopening.of(parameters(cubes["resurgence_tau"].sel(A=0, sigma=0.009, tau=100)))
    ratio = _ratio(cubes, 0)
    expected = theory.paper_removals(theory.paper_shift()) / theory.paper_removals()
    return near(expected, ratio["delta_R"], ratio["delta_R_se"])


@CLAIMS.add("Noise raises ΔR by up to 50%: the factor on the mean (τ = 100, with the gathering)")
def half_again(cubes: Cubes) -> Verdict:
    ratio = _ratio(cubes, 0.7)
    return near(1.5, ratio["delta_R"], ratio["delta_R_se"])


@CLAIMS.add("The same, in the worst 5% of runs")
def tail(cubes: Cubes) -> Verdict:
    return above(1.5, _ratio(cubes, 0.7)["delta_R_quantile"].sel(quantile=0.95))
