"""Parameter sweeps of noisy epidemic models. The names in `__all__` are the public interface."""

from epiflow.api import run
from epiflow.errors import EpiflowError, EpiflowWarning
from epiflow.version import __version__

__all__ = ["EpiflowError", "EpiflowWarning", "__version__", "run"]
