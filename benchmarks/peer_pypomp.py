"""Particle filters in pypomp, on the measles counts that come with it."""

from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pypomp
from pypomp.models import UKMeasles
from pypomp.random import binominv

import work

CONSETT = {"beta": 3.6292511, "rho": 0.0556942, "eta": 0.6125641}
LONDON = {
    "R0": 56.8,
    "amplitude": 0.554,
    "alpha": 0.976,
    "iota": 2.9,
    "cohort": 0.557,
    "sigma": 28.9,
    "gamma": 30.4,
    "mu": 0.02,
    "rho": 0.488,
    "psi": 0.116,
    "sigmaSE": 0.0878,
    "S_0": 0.0297,
    "E_0": 5.17e-5,
    "I_0": 5.14e-5,
    "R_0": 0.97,
}


def consett():
    """In the form that pypomp finds fastest: all particles at once, from one draw of uniforms."""
    counts = UKMeasles.subset(["Consett"])["measles"]
    cases = counts[counts["date"].dt.year == 1948]["cases"].to_numpy(float)[:42]

    def rinit(theta_, key, covars, t0):
        return {"S": jnp.round(38_000 * theta_["eta"]), "I": 1.0, "C": 0.0}

    @pypomp.vectorized
    def rproc(X_, theta_, key, covars, t, dt):
        S, I = X_["S"], X_["I"]
        u = jax.random.uniform(key, (2, len(S)), minval=1e-30)
        infected = binominv(u[0], S, -jnp.expm1(-theta_["beta"] * I / 38_000 * dt))
        recovered = binominv(u[1], I, jnp.full(len(S), -jnp.expm1(-2 * dt)))
        return {"S": S - infected, "I": I + infected - recovered, "C": X_["C"] + recovered}

    def dmeas(Y_, X_, theta_, covars, t):
        return jax.scipy.stats.nbinom.logpmf(Y_["cases"], 10, 10 / (10 + theta_["rho"] * X_["C"]))

    return pypomp.Pomp(
        ys=pd.DataFrame({"cases": cases}, index=np.arange(1.0, 43)),
        theta=pypomp.PompParameters(CONSETT),
        statenames=["S", "I", "C"],
        accumvars=["C"],
        t0=0.0,
        nstep=7,
        rinit=rinit,
        rproc=rproc,
        dmeas=dmeas,
    )


def london():
    """Its own implementation of the model."""
    names = UKMeasles._MODELS["001"].param_names
    return UKMeasles.pomp("London", pypomp.PompParameters({x: LONDON[x] for x in names}), "001")


def save(folder):
    consett().ys.to_csv(Path(folder, "consett_cases.csv"), index_label="time")
    london().ys.to_csv(Path(folder, "london_cases.csv"))
    london().covars.to_csv(Path(folder, "london_covariates.csv"))


def measles(town, bits):
    jax.config.update("jax_enable_x64", bits == 64)
    model, logs = {"Consett": consett, "London": london}[town](), []

    def solve():
        model.pfilter(work.PARTICLES, key=jax.random.key(len(logs)))
        logs.append(float(model.results()["logLik"].iloc[0]))
        return {}

    return work.timed(solve, work.FILTERS[town]) | work.filtered(logs, f"float{bits}")


if __name__ == "__main__":
    work.serve(save, measles)
