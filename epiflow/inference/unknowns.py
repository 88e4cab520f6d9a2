"""What a fit estimates, and the model that has all of it. This file loads nothing heavy."""

from collections.abc import Mapping
from typing import NamedTuple

from epiflow.errors import EpiflowError, located
from epiflow.inference.config import FitConfig
from epiflow.inference.priors import Prior
from epiflow.model.definition import Model
from epiflow.model.expression import names
from epiflow.model.schema import Time
from epiflow.sweep.counts import HAVE_SCATTER

_SHAPES = (0.1, 1000)


class Unknown(NamedTuple):
    prior: Prior
    support: tuple[float, float]
    # Where searches start, which is all of a range.
    box: tuple[float, float]


def adapted(model: Model, config: FitConfig) -> Model:
    """On the fit's clock, and with every parameter that the fit names."""
    used, stand_ins = set[str](), own_scatters(config, model)
    for key, how in config.match.items():
        for *place, text in ((key,), ("scatter", how.scatter), ("chance", how.chance)):
            with located("match", key, *place):
                used |= names(model.scope.reader.parse(text or 0.0))
    model = model.amended([*used & {*config.parameters, *config.estimate}, *stand_ins.values()])
    settings = [(("parameters", name), value) for name, value in config.parameters.items()]
    settings += [(("estimate", name), None) for name in config.estimate]
    time = config.time or Time()
    if time.units and time.units != model.file.time.units:
        raise EpiflowError("set the unit of time in the model file", "time", "units")
    return model.adapted(time, settings)


def own_scatters(config: FitConfig, model: Model) -> dict[str, str]:
    """A parameter for each key of `match` that states no scatter, where the method needs one."""
    if config.likelihood not in HAVE_SCATTER or not (config.is_noisy or config.is_posterior):
        return {}
    added = model.amendments.parameters if model.amendments else ()
    found = {}
    for number, (key, how) in enumerate(config.match.items(), 1):
        name = "scatter" + f"_{number}" * (len(config.match) > 1)
        while name in model.scope.reader.meanings and name not in added:
            name += "_"
        if how.scatter is None:
            found[key] = name
    return found


def unknowns(config: FitConfig, model: Model, largest: Mapping[str, float]) -> dict[str, Unknown]:
    """By their names as typed. `largest` has the largest count of each key of `match`."""
    priors = {
        name: x if isinstance(x, Prior) else Prior(prior="uniform", range=x)
        for name, x in config.estimate.items()
    }
    for key, name in own_scatters(config, model).items():
        if name in priors or name in config.parameters:
            continue
        if not config.estimate:
            raise EpiflowError("nothing is estimated, so give its `scatter`", "match", key)
        ends = (1e-4 * (largest[key] or 1), largest[key] or 1)
        ends = _SHAPES if config.likelihood == "negative_binomial" else ends
        if config.synthetic:
            ends = (config.synthetic.scatter / 100, config.synthetic.scatter * 100)
        priors[name] = Prior(prior="loguniform", range=ends)
    found = {}
    for name, prior in priors.items():
        with located("estimate", name):
            entry = model.entry(model.parameter_named(name))
            support = prior.support(entry.min, entry.max)
            found[name] = Unknown(prior, support, prior.bulk(*support))
    return found
