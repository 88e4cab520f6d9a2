"""The claims of Cherkunova."""

import numpy as np

from epiflow.papers.threshold_peak.theory import ThresholdPeak
from epiflow.papers.verdict import Claims, Cubes, Verdict, near, parameters

CLAIMS = Claims()


@CLAIMS.add("Eq. 4 gives the infectious: x on day 10")
def printed_solution(cubes: Cubes) -> Verdict:
    cube = cubes["threshold_peak"]
    expected = ThresholdPeak.of(parameters(cube)).printed_infectious(np.array(10))
    return near(expected, cube["x"].sel(time=10), within=1e-6)


@CLAIMS.add("The formula in the Results gives the infectious: x on day 10")
def solution(cubes: Cubes) -> Verdict:
    cube = cubes["threshold_peak"]
    expected = ThresholdPeak.of(parameters(cube)).infectious(np.array(10))
    return near(expected, cube["x"].sel(time=10), within=1e-6)


@CLAIMS.add("Its formula gives the day of the peak (a = 0.2, b = 0.1)")
def peak(cubes: Cubes) -> Verdict:
    cube = cubes["threshold_peak"]
    return near(ThresholdPeak.of(parameters(cube)).printed_peak_time, cube["t_max"], within=1e-6)


@CLAIMS.add("The same where a·y0 ≤ b·x0 (a = 0.002, b = 1)")
def invented_peak(cubes: Cubes) -> Verdict:
    point = cubes["threshold_peak_map"].sel(a=0.002, b=1)
    return near(ThresholdPeak.of(parameters(point)).printed_peak_time, point["t_max"], within=1e-6)
