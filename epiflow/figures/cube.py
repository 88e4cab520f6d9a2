"""Reading a cube for its figures. Importing xarray would take longer than drawing most of them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self, TypeAlias

import netCDF4
import numpy as np

from epiflow.arrays import Array

Selection: TypeAlias = Mapping[str, int | slice]


@dataclass(frozen=True)
class Quantity:
    stored: Any
    selection: Selection

    @property
    def attrs(self) -> dict[str, Any]:
        return vars(self.stored)

    @property
    def dims(self) -> list[str]:
        whole = slice(None)
        return [
            x for x in self.stored.dimensions if isinstance(self.selection.get(x, whole), slice)
        ]

    def read(self, leading: Sequence[str] = ()) -> Array:
        """The selected values, with those of the `leading` dimensions that it has in front."""
        index = tuple(self.selection.get(x, slice(None)) for x in self.stored.dimensions)
        moved = [self.dims.index(x) for x in leading if x in self.dims]
        return np.moveaxis(np.asarray(self.stored[index or ...]), moved, range(len(moved)))


@dataclass(frozen=True)
class Cube:
    """Only what is selected is ever read, so a cube may be larger than memory."""

    file: netCDF4.Dataset
    selection: Selection = field(default_factory=dict)

    @property
    def attrs(self) -> dict[str, Any]:
        return vars(self.file)

    def __contains__(self, name: str) -> bool:
        return name in self.file.variables

    def __getitem__(self, name: str) -> Quantity:
        return Quantity(self.file.variables[name], self.selection)

    def isel(self, /, **selection: int | slice) -> Self:
        """Along dimensions that are still whole."""
        assert self.selection.keys().isdisjoint(selection)
        return replace(self, selection={**self.selection, **selection})


@contextmanager
def open_cube(path: Path) -> Iterator[Cube]:
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        yield Cube(file)
