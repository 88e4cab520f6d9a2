"""Further studies whose runs a study's answers need. They are planned and stored like any other."""

from typing import Any

import numpy as np

from epiflow.sweep.study import Study

_MOST_CHECKED_RUNS = 1024
_OUTPUTS_ONLY: dict[str, Any] = {
    "series": [],
    "paths": 0,
    "spectrum": None,
    "density": None,
    "precision": {},
    "risk": {},
    "step_check": False,
}


def comparison_studies(study: Study) -> dict[str, Study]:
    config, grid, found = study.config, study.grid, {}
    if any(risk.factor for risk in config.risk.values()):
        calm = config.model_copy(update=_OUTPUTS_ONLY | {"engine": "ode", "replicates": 1})
        found["noise_free"] = Study(calm, study.model, fit=study.fit.central())
    if config.step_check:
        places = study.checked_points
        swept = {
            name: np.broadcast_to(x, grid.shape).flat[places] for name, x in grid.varied.items()
        }
        each = len(grid.scenarios) or 1
        few = {
            "grid": {},
            "sample": None,
            "sensitivity": False,
            "points": {name: x[::each].tolist() for name, x in swept.items()} or None,
            "replicates": min(study.replicates, _MOST_CHECKED_RUNS),
            "time": config.time.model_copy(update={"step": study.task.clock.step}),
        }
        found["half_step"] = Study(
            config.model_copy(update=_OUTPUTS_ONLY | few), study.model, halved=True, fit=study.fit
        )
    return found
