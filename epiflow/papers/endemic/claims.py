"""The claims of Bestehorn and Michelitsch."""

import numpy as np
import xarray

from epiflow.papers.endemic.theory import Endemic
from epiflow.papers.verdict import Claims, Cubes, Verdict, above, at_most, near, parameters, rises

CLAIMS = Claims()


def _mass(cube: xarray.Dataset) -> xarray.DataArray:
    widths = [cube[f"{x}_bin_upper"] - cube[f"{x}_bin_lower"] for x in "sj"]
    return (cube["density"] * widths[0] * widths[1]).reset_coords(drop=True)


def _distance(a: xarray.DataArray, b: xarray.DataArray) -> xarray.DataArray:
    """Total variation, on bins four times as wide, where sampling noise matters less."""
    a, b = xarray.align(a, b, join="exact")
    coarse = (a - b).coarsen(s_bin=4, j_bin=4, boundary="pad").reduce(np.nansum)
    return abs(coarse).sum(["s_bin", "j_bin"]) / 2


def _spikes(cube: xarray.Dataset) -> Verdict:
    run = cube["j_path"].to_numpy()[cube.sizes["time"] // 2 :, 0]
    level = Endemic.of(parameters(cube)).point[1]
    # A spike rises from a tenth of the endemic level to five times it.
    high = run[(run > 5 * level) | (run < level / 10)] > level
    return above(1, (high[1:] & ~high[:-1]).sum())


@CLAIMS.add("Without noise, j settles at the endemic point of Eq. 2 (R0 = 1.3, μ = 0.1)")
def endemic_point(cubes: Cubes) -> Verdict:
    point = cubes["endemic_portraits"].sel(R0=1.3)
    return near(Endemic.of(parameters(point)).point[1], point["j"][-1], within=0.01)


@CLAIMS.add("The spectrum peaks at the resonance of Eq. 4 (R0 = 1.3)")
def peak_frequency(cubes: Cubes) -> Verdict:
    point = cubes["endemic"].sel(R0=1.3)
    return near(
        Endemic.of(parameters(point)).resonance, point["omega_peak"], point["omega_peak_se"]
    )


@CLAIMS.add("The mean frequency of Eq. 6 agrees with Eq. 4 (R0 = 1.3, ω ≤ 0.5)")
def mean_frequency(cubes: Cubes) -> Verdict:
    point = cubes["endemic"].sel(R0=1.3)
    return near(
        Endemic.of(parameters(point)).resonance, point["omega_mean"], point["omega_mean_se"]
    )


@CLAIMS.add("The mean frequency rises with R0")
def rising_frequency(cubes: Cubes) -> Verdict:
    return rises(cubes["endemic"]["omega_mean"], "R0")


@CLAIMS.add("Fokker–Planck confirms the simulation: largest total variation between them")
def agreement(cubes: Cubes) -> Verdict:
    simulated, solved = _mass(cubes["endemic_density"]), _mass(cubes["endemic_fokker_planck"])
    return at_most(0.03, _distance(simulated, solved).max())


@CLAIMS.add("The density is stationary after t ≈ 500: total variation from t = 1000 (σ = 0.3)")
def settled(cubes: Cubes) -> Verdict:
    mass = _mass(cubes["endemic_settling"])
    return at_most(0.01, _distance(mass.sel(time=500, drop=True), mass.sel(time=1000, drop=True)))


@CLAIMS.add("The most likely s grows with the noise")
def shifted_maximum(cubes: Cubes) -> Verdict:
    return rises(cubes["endemic_fokker_planck"]["density"].max("j_bin").idxmax("s_bin"), "sigma")


def _exponent(cubes: Cubes) -> tuple[float, float]:
    tail = _mass(cubes["endemic_collapse"]).sum("s_bin").sel(j_bin=slice(1e-14, 1e-10))
    (slope, _), covariance = np.polyfit(np.log(tail["j_bin"]), np.log(tail), 1, cov=True)
    return slope - 1, np.sqrt(covariance[0, 0])


@CLAIMS.add("Above σ_c the density is singular at j = 0: its power n of j (σ = 0.6)")
def singular(cubes: Cubes) -> Verdict:
    return at_most(0, *_exponent(cubes))


@CLAIMS.add("Its limit, 2(R0 − 1)/σ² − 2, describes a j that can be sampled: 10⁻¹⁴ to 10⁻¹⁰")
def exponent(cubes: Cubes) -> Verdict:
    theory = Endemic.of(parameters(cubes["endemic_collapse"]))
    return near(theory.tail_exponent, *_exponent(cubes), within=0.2)


@CLAIMS.add("Spikes recur at σ = 1, under Itô as in Eq. 7: spikes in the run's second half")
def spikes_ito(cubes: Cubes) -> Verdict:
    return _spikes(cubes["endemic_spikes_ito"])


@CLAIMS.add("The same under Stratonovich")
def spikes_stratonovich(cubes: Cubes) -> Verdict:
    return _spikes(cubes["endemic_spikes_stratonovich"])


@CLAIMS.add("Noise can drive j below 1/N: probability by t = 1000 (R0 = 1.3, σ = 0.6, N = 10⁶)")
def extinction(cubes: Cubes) -> Verdict:
    point = cubes["endemic_extinction"].sel(R0=1.3, sigma=0.6)
    return above(0, point["extinction_probability"], point["extinction_probability_se"])
