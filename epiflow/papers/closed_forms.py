"""What the closed forms of all papers share."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Self


@dataclass(frozen=True)
class ClosedForms:
    """Its fields are parameters, named as in the model file."""

    @classmethod
    def of(cls, parameters: Mapping[str, float]) -> Self:
        return cls(*(parameters[field.name] for field in fields(cls)))
