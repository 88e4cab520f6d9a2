"""The claims of Neri and Gammaitoni, and what we found beside them."""

import xarray

from epiflow.papers.resurgence.theory import Reopening
from epiflow.papers.verdict import Claims, Cubes, Verdict, above, at_most, near, parameters, rises

CLAIMS, FINDINGS = Claims(), Claims()
_DECAY = "the decay in Eq. 2 is timed from the start of the lockdown"


def _noise_free(cubes: Cubes) -> xarray.Dataset:
    return cubes["resurgence_curves"].sel(sigma=0, tau=0)


def _ratio(cubes: Cubes, A: float) -> xarray.Dataset:
    """At the paper's noise, relative to the noise-free ΔR."""
    cube = cubes["resurgence_tau"].sel(A=A)
    return cube.sel(sigma=0.009, tau=100) / cube["delta_R"].sel(sigma=0, tau=100).item()


def _theory(cubes: Cubes, A: float) -> Reopening:
    return Reopening.of(parameters(cubes["resurgence_tau"].sel(A=A, sigma=0.009, tau=100)))


def _predicted_ratio(cubes: Cubes) -> float:
    theory = _theory(cubes, 0)
    return theory.paper_removals(theory.paper_shift()) / theory.paper_removals()


@CLAIMS.add("The lockdown law imitates Umbria: day of the region's peak", "Results; Eq. 2", _DECAY)
def peak_day(cubes: Cubes) -> Verdict:
    return near(36, _noise_free(cubes)["I"].sel(time=slice(0, 65)).idxmax("time"), within=0.15)


@CLAIMS.add("The lockdown law imitates Umbria: removed by day 91", "Results; Eq. 2", _DECAY)
def removed(cubes: Cubes) -> Verdict:
    return near(1400, _noise_free(cubes)["R"].sel(time=91), within=0.15)


@CLAIMS.add("The closed form gives ΔR without noise or gathering", "Eq. 12")
def closed_form(cubes: Cubes) -> Verdict:
    point = cubes["resurgence_tau"].sel(A=0, sigma=0, tau=100)
    theory = Reopening.of(parameters(point))
    cases = _noise_free(cubes)["I"].sel(time=theory.t_end)
    return near(cases * theory.paper_removals(), point["delta_R"], within=0.01)


@CLAIMS.add("Uncorrelated noise leaves ΔR as it is: relative change at τ = 0", "Figs. 1 and 2")
def white_noise(cubes: Cubes) -> Verdict:
    noisy, calm = cubes["resurgence_curves"].sel(sigma=0.009, tau=0), _noise_free(cubes)["delta_R"]
    return at_most(0.01, abs(noisy["delta_R"] / calm - 1), noisy["delta_R_se"] / calm)


@CLAIMS.add("A stronger or longer gathering raises ΔR", "Fig. 3")
def gathering(cubes: Cubes) -> Verdict:
    return rises(cubes["resurgence"]["delta_R"], "A", "tau_e")


@CLAIMS.add("A longer correlation time raises ΔR, with or without the gathering", "Fig. 4")
def correlation(cubes: Cubes) -> Verdict:
    return rises(cubes["resurgence_tau"]["delta_R"].sel(sigma=0.009), "tau")


@CLAIMS.add(
    "The theory matches the simulation: factor on ΔR (τ = 100, no gathering)",
    "Eqs. 7, 8 and 12; Fig. 4",
    "the simulated points are means over runs",
)
def shift(cubes: Cubes) -> Verdict:
    ratio = _ratio(cubes, 0)
    return near(_predicted_ratio(cubes), ratio["delta_R"], ratio["delta_R_se"])


@CLAIMS.add(
    "Slow noise can add as much as 50% to ΔR: factor that one run in 20 exceeds"
    " (τ = 100, with the gathering)",
    "Text on Fig. 4",
    "50% is an excess that single runs reach, not their mean",
)
def half_again(cubes: Cubes) -> Verdict:
    return above(1.5, _ratio(cubes, 0.7)["delta_R_quantile"].sel(quantile=0.95))


@FINDINGS.add(
    "The mean moves only at second order in σ, as our closed form has it: factor on ΔR"
    " (τ = 100, with the gathering)",
    "Fig. 4",
)
def exact_mean(cubes: Cubes) -> Verdict:
    theory, ratio = _theory(cubes, 0.7), _ratio(cubes, 0.7)
    duration = float(cubes["resurgence_curves"]["time"][-1]) - theory.t_end
    expected = theory.mean_removals(duration) / theory.removals(duration)
    return near(expected, ratio["delta_R"], ratio["delta_R_se"], within=0.01)


@FINDINGS.add(
    "Three runs in four stay below the theory's factor on ΔR (τ = 100, no gathering)", "Eq. 7"
)
def upper_quartile(cubes: Cubes) -> Verdict:
    return at_most(_predicted_ratio(cubes), _ratio(cubes, 0)["delta_R_quantile"].sel(quantile=0.75))
