"""The claims of Cherkunova, and what we found beside them."""

import numpy as np

from epiflow.papers.threshold_peak.theory import ThresholdPeak
from epiflow.papers.verdict import Claims, Cubes, Verdict, above, misprint, near, parameters

CLAIMS, FINDINGS = Claims(), Claims()


@CLAIMS.add("The susceptible decay exponentially: y on day 10", "Eq. 1; Results")
def susceptible(cubes: Cubes) -> Verdict:
    cube = cubes["threshold_peak"]
    theory = ThresholdPeak.of(parameters(cube))
    return near(theory.y0 * np.exp(-10 * theory.a), cube["y"].sel(time=10), within=1e-6)


@CLAIMS.add("The closed form, as derived, gives the infectious: x on day 10", "Eq. 4")
def derived_solution(cubes: Cubes) -> Verdict:
    cube = cubes["threshold_peak"]
    printed = ThresholdPeak.of(parameters(cube)).printed_infectious(np.array(10))
    return misprint(
        near(printed, cube["x"].sel(time=10), within=1e-6),
        solution(cubes),
        "exp((b − a)t) should be exp(−at), as in the paper's Results",
    )


@CLAIMS.add("The closed form, as restated, gives the infectious: x on day 10", "Results")
def solution(cubes: Cubes) -> Verdict:
    cube = cubes["threshold_peak"]
    expected = ThresholdPeak.of(parameters(cube)).infectious(np.array(10))
    return near(expected, cube["x"].sel(time=10), within=1e-6)


@CLAIMS.add("The formula for t_max gives the day of the peak (a = 0.2, b = 0.1)", "Results")
def peak(cubes: Cubes) -> Verdict:
    cube = cubes["threshold_peak"]
    return near(ThresholdPeak.of(parameters(cube)).printed_peak_time, cube["t_max"], within=1e-6)


@FINDINGS.add(
    "The formula for t_max needs a·y0 > b·x0, or else x only falls: days by which it is late"
    " (a = 0.002, b = 1)",
    "Results",
)
def no_peak(cubes: Cubes) -> Verdict:
    point = cubes["threshold_peak_map"].sel(a=0.002, b=1)
    return above(1, ThresholdPeak.of(parameters(point)).printed_peak_time - point["t_max"])
