"""What a paper's `__init__.py` declares. It is read at every start, so it loads nothing heavy."""

from collections.abc import Mapping
from typing import NamedTuple


class Needs(NamedTuple):
    """What a study must hold for one of a paper's figures."""

    axes: tuple[str, ...] = ()
    series: tuple[str, ...] = ()
    paths: bool = False
    spectrum: str = ""
    density: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    # Whether the figure compares with the points at sigma = 0.
    noise_free: bool = False
    # By default, the one named after the paper's folder.
    models: tuple[str, ...] = ()


class Paper(NamedTuple):
    title: str
    # Each is drawn by the function of that name in the paper's `figures.py`.
    figures: Mapping[str, Needs] = {}
    # Its place in the scorecard and the manual.
    order: int = 100
