"""Engines turn a model into numbers. None of them knows a particular model."""

from epiflow.engines import ode, sde
from epiflow.engines.base import Engine

ENGINES: dict[str, Engine] = {"ode": ode.ENGINE, "sde": sde.ENGINE}
