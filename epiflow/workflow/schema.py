"""The top level of a config file."""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, model_validator

from epiflow.inference.config import FitConfig
from epiflow.model.validation import Positive, Schema
from epiflow.sweep.config import STUDY_NAME, StudyConfig


def _file_names(entries: dict[str, Any]) -> dict[str, Any]:
    folded: dict[str, str] = {}
    for name in entries:
        if not re.fullmatch(STUDY_NAME, name):
            raise ValueError(
                f"{name!r} cannot name a study's or a fit's files; use up to 80 letters, digits "
                "and _ . + -, starting with a letter or digit"
            )
        if (twin := folded.setdefault(name.casefold(), name)) != name:
            raise ValueError(f"{twin!r} and {name!r} are one file name on some systems; rename one")
    return entries


class Config(Schema):
    """The top level of a config file."""

    studies: Annotated[dict[str, StudyConfig], AfterValidator(_file_names)] = {}
    """Each name becomes a cube, a table and a folder of figures."""
    fits: Annotated[dict[str, FitConfig], AfterValidator(_file_names)] = {}
    """Each name becomes `results/fits/<name>.nc` and a figure beside it."""
    scorecard: bool = False
    """Write `results/claims.md`, which checks the papers' claims against the default studies."""
    shard_seconds: Positive | None = None
    """The estimated work in one simulation job: by default 15 s, or 600 s on a cluster. It never
    changes a result."""

    @model_validator(mode="after")
    def _has_work(self) -> Self:
        if not (self.studies or self.fits):
            raise ValueError("there is nothing to run; add `studies` or `fits`")
        return self
