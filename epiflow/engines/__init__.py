"""Engines turn a model into numbers. None of them knows a particular model."""

from epiflow.engines import binomial, fokker_planck, gillespie, langevin, master, ode, sde
from epiflow.engines.base import Engine

ENGINES: dict[str, Engine] = {
    "ode": ode.ENGINE,
    "sde": sde.ENGINE,
    "langevin": langevin.ENGINE,
    "binomial": binomial.ENGINE,
    "gillespie": gillespie.ENGINE,
    "master": master.ENGINE,
    "fokker_planck": fokker_planck.ENGINE,
}
