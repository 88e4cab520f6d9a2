"""The claims of Fisenko and Grinchuk, at the parameters of their Fig. 1, and our findings."""

import numpy as np
import xarray

from epiflow.measures.smoothing import running_median
from epiflow.papers.verdict import (
    Claims,
    Cubes,
    Verdict,
    above,
    at_most,
    misprint,
    near,
    parameters,
    rises,
)
from epiflow.papers.weekly_logistic.theory import WeeklyLogistic

CLAIMS, FINDINGS = Claims(), Claims()


def _point(cubes: Cubes) -> tuple[xarray.Dataset, WeeklyLogistic]:
    point = cubes["weekly_logistic"].sel(omega=4, phi=0)
    return point, WeeklyLogistic.of(parameters(point))


def _excess(point: xarray.Dataset, day: float) -> xarray.DataArray:
    return (point["y"] - point["y_s"]).sel(time=day)


def _median_gap(cubes: Cubes, window: float, curve: str) -> float:
    """The largest distance of the running median of y from a curve, as a share of N."""
    point, theory = _point(cubes)
    median = running_median(point["time"].to_numpy(), point["y"].to_numpy(), window)
    return np.nanmax(np.abs(median - point[curve].to_numpy())) / theory.N


def _dip(point: xarray.Dataset) -> float:
    return max(0, round(-float(point["deviation"].min() / point["deviation"].max()), 6))


@CLAIMS.add("The closed form solves the model: y on day 30", "Eq. 5")
def solution(cubes: Cubes) -> Verdict:
    point, theory = _point(cubes)
    return near(theory.cases(np.array(30)), point["y"].sel(time=30), within=1e-6)


@CLAIMS.add("The early approximation gives y − y_s: day 10", "Eq. 8")
def early(cubes: Cubes) -> Verdict:
    point, theory = _point(cubes)
    return near(theory.early_deviation(np.array(10)), _excess(point, 10))


@CLAIMS.add("The late approximation gives y − y_s: day 43", "Eq. 7")
def late(cubes: Cubes) -> Verdict:
    point, theory = _point(cubes)
    expected, ours = theory.late_deviation(np.array(43)), _excess(point, 43)
    return misprint(near(-expected, ours), near(expected, ours), "reverse the overall sign")


@CLAIMS.add(
    "The deviation alternates in sign: its deepest dip below 0, relative to its highest peak",
    "Text on Eqs. 7 and 8",
)
def sign(cubes: Cubes) -> Verdict:
    return above(0.01, _dip(_point(cubes)[0]))


@CLAIMS.add("The deviation is largest near the fastest spread: its day", "Figs. 1 and 3")
def timing(cubes: Cubes) -> Verdict:
    point, theory = _point(cubes)
    return near(theory.fastest_day, point["peak_deviation_day"])


@CLAIMS.add("A slower cycle gives a larger relative deviation", "Fig. 2")
def frequency(cubes: Cubes) -> Verdict:
    return rises(-cubes["weekly_amplitude"]["peak_relative_deviation"].drop_isel(kb_1=0), "omega")


@CLAIMS.add(
    "The 7-day median nearly equals their solution y: largest gap, as a share of N",
    "Text on Fig. 4; Conclusions",
)
def weekly_median(cubes: Cubes) -> Verdict:
    return at_most(0.01, _median_gap(cubes, 7, "y"))


@CLAIMS.add(
    "Some of the cycle survives the 7-day median: largest gap to y_s, as a share of N", "Fig. 4"
)
def weekly_trace(cubes: Cubes) -> Verdict:
    return above(0.01, _median_gap(cubes, 7, "y_s"))


@CLAIMS.add(
    "None of it survives the 14-day median: the same gap",
    "Text after Fig. 4",
    "the median is of y, with the cycle of Fig. 1",
)
def fortnightly_trace(cubes: Cubes) -> Verdict:
    return at_most(0.01, _median_gap(cubes, 14, "y_s"))


@FINDINGS.add(
    "At phase π/2 the deviation does alternate: its deepest dip, relative to its highest peak",
    "Eq. 4",
)
def shifted_sign(cubes: Cubes) -> Verdict:
    return above(0.5, _dip(cubes["weekly_logistic"].sel(omega=4, phi=1.570796)))


@FINDINGS.add(
    "A running median hardly alters a rising curve: share of the largest deviation left by 14 days",
    "Fig. 4",
)
def median_of_a_rising_curve(cubes: Cubes) -> Verdict:
    return near(1, _median_gap(cubes, 14, "y_s") / _point(cubes)[0]["peak_deviation"], within=0.01)
