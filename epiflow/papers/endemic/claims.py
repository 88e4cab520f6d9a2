"""The claims of Bestehorn and Michelitsch, and what we found beside them."""

import numpy as np
import xarray

from epiflow.papers.endemic.theory import Endemic
from epiflow.papers.verdict import Claims, Cubes, Verdict, above, at_most, near, parameters, rises

CLAIMS, FINDINGS = Claims(), Claims()
_ITO = "Eq. 3 is in Itô's calculus, as Eq. 7 implies"


def _mass(cube: xarray.Dataset) -> xarray.DataArray:
    widths = [cube[f"{x}_bin_upper"] - cube[f"{x}_bin_lower"] for x in "sj"]
    return (cube["density"] * widths[0] * widths[1]).reset_coords(drop=True)


def _distance(a: xarray.DataArray, b: xarray.DataArray) -> xarray.DataArray:
    """Total variation, on bins four times as wide, where sampling noise matters less."""
    a, b = xarray.align(a, b, join="exact")
    coarse = (a - b).coarsen(s_bin=4, j_bin=4, boundary="pad").reduce(np.nansum)
    return abs(coarse).sum(["s_bin", "j_bin"]) / 2


def _spikes(cube: xarray.Dataset) -> int:
    run = cube["j_path"].to_numpy()[cube.sizes["time"] // 2 :, 0]
    level = Endemic.of(parameters(cube)).point[1]
    # A spike rises from a tenth of the endemic level to five times it.
    high = run[(run > 5 * level) | (run < level / 10)] > level
    return int((high[1:] & ~high[:-1]).sum())


def _exponent(cubes: Cubes) -> tuple[float, float]:
    tail = _mass(cubes["endemic_collapse"]).sum("s_bin").sel(j_bin=slice(1e-14, 1e-10))
    (slope, _), covariance = np.polyfit(np.log(tail["j_bin"]), np.log(tail), 1, cov=True)
    return slope - 1, np.sqrt(covariance[0, 0])


def _waves(cubes: Cubes) -> tuple[xarray.Dataset, Endemic]:
    point = cubes["endemic"].sel(R0=1.3)
    return point, Endemic.of(parameters(point))


@CLAIMS.add("Without noise, j settles at the endemic point (R0 = 1.3, μ = 0.1)", "Eq. 2; Fig. 2")
def endemic_point(cubes: Cubes) -> Verdict:
    point = cubes["endemic_portraits"].sel(R0=1.3)
    return near(Endemic.of(parameters(point)).point[1], point["j"][-1], within=0.01)


@CLAIMS.add("The spectrum peaks at the resonance (R0 = 1.3)", "Eq. 4; Fig. 4, left")
def peak_frequency(cubes: Cubes) -> Verdict:
    point, theory = _waves(cubes)
    return near(theory.resonance, point["omega_peak"], point["omega_peak_se"])


@CLAIMS.add(
    "The mean frequency is roughly the resonance: their largest relative gap over R0",
    "Eqs. 4 and 6; Fig. 4, right",
    "the integrals of Eq. 6, which have no limits, stop at twice the frequency of the peak",
)
def mean_frequency(cubes: Cubes) -> Verdict:
    gaps = []
    for R0 in cubes["endemic"]["R0"]:
        point = cubes["endemic"].sel(R0=R0)
        power = point["spectrum"].sel(frequency=slice(0, 2 * float(point["omega_peak"])))
        mean = (power * power["frequency"]).sum() / power.sum()
        gaps.append(abs(mean / Endemic.of(parameters(point)).resonance - 1))
    return at_most(0.1, np.max(gaps))


@CLAIMS.add("The mean frequency rises with R0", "Eq. 6; Fig. 4, right")
def rising_frequency(cubes: Cubes) -> Verdict:
    return rises(cubes["endemic"]["omega_mean"], "R0")


@CLAIMS.add(
    "Fokker–Planck bears out the simulation: largest total variation between them",
    "Eq. 7; Section 5",
    _ITO,
)
def agreement(cubes: Cubes) -> Verdict:
    simulated, solved = _mass(cubes["endemic_density"]), _mass(cubes["endemic_fokker_planck"])
    return at_most(0.03, _distance(simulated, solved).max())


@CLAIMS.add(
    "The density has settled by t = 500: total variation from t = 1000 (σ = 0.3)",
    "Section 4; Fig. 5",
)
def settled(cubes: Cubes) -> Verdict:
    mass = _mass(cubes["endemic_settling"])
    return at_most(0.01, _distance(mass.sel(time=500, drop=True), mass.sel(time=1000, drop=True)))


@CLAIMS.add("The most likely s grows with the noise", "Section 4; Fig. 5")
def shifted_maximum(cubes: Cubes) -> Verdict:
    return rises(cubes["endemic_fokker_planck"]["density"].max("j_bin").idxmax("s_bin"), "sigma")


@CLAIMS.add("Noise presses the density onto j = 0: share in the lowest bin", "Section 4; Fig. 5")
def collapse(cubes: Cubes) -> Verdict:
    return rises(_mass(cubes["endemic_fokker_planck"]).isel(j_bin=0).sum("s_bin"), "sigma")


@CLAIMS.add(
    "Above the critical noise the density is singular at j = 0: its power of j (σ = 0.6)",
    "Eq. 10; Fig. 7",
    _ITO,
)
def singular(cubes: Cubes) -> Verdict:
    power, error = _exponent(cubes)
    return at_most(0, power, error)._replace(paper="< 0", holds=power + 2 * error < 0)


@CLAIMS.add(
    "Strong noise gives repeated spikes: their number in a run's second half (σ = 1)",
    "Fig. 6",
    "Eq. 3 is in Stratonovich's calculus for this figure",
)
def spikes(cubes: Cubes) -> Verdict:
    return above(1, _spikes(cubes["endemic_spikes_stratonovich"]))


@CLAIMS.add(
    "Noise can drive j below 1/N: probability by t = 1000 (R0 = 1.3, σ = 0.6, N = 10⁶)",
    "Section 5",
)
def extinction(cubes: Cubes) -> Verdict:
    point = cubes["endemic_extinction"].sel(R0=1.3, sigma=0.6)
    return above(0, point["extinction_probability"], point["extinction_probability_se"])


@FINDINGS.add(
    "The mean frequency depends on its band: its ratio to the resonance for ω ≤ 0.5 (R0 = 1.3)",
    "Eq. 6",
)
def wide_band(cubes: Cubes) -> Verdict:
    point, theory = _waves(cubes)
    return above(1.2, *(point[x] / theory.resonance for x in ("omega_mean", "omega_mean_se")))


@FINDINGS.add(
    "For j from 10⁻¹⁴ to 10⁻¹⁰, the power of j is still below its estimated limit (σ = 0.6)",
    "Eqs. 8 to 10",
)
def exponent(cubes: Cubes) -> Verdict:
    theory = Endemic.of(parameters(cubes["endemic_collapse"]))
    return at_most(theory.tail_exponent, *_exponent(cubes))


@FINDINGS.add("Under Itô the spikes die out: their number in a run's second half (σ = 1)", "Fig. 6")
def spikes_ito(cubes: Cubes) -> Verdict:
    return at_most(0, _spikes(cubes["endemic_spikes_ito"]))
