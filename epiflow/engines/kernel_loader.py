"""A model's kernel: its generated functions, joined with the files of its engine's scheme."""

from pathlib import Path
from types import ModuleType

from epiflow.compiler.cache import load_module
from epiflow.engines.work_space import Dynamics, Scheme
from epiflow.files import source_digest

_KERNELS = Path(__file__).parent / "kernels"


def load_kernel(dynamics: Dynamics, scheme: Scheme) -> ModuleType:
    key = [repr(dynamics), scheme, source_digest("engines")]
    return load_module(key, lambda: _source(dynamics, scheme))


def _source(dynamics: Dynamics, scheme: Scheme) -> str:
    # SymPy is slow to import, and needed only on a cold cache.
    from epiflow.engines.kernel_source import model_source

    files = [_KERNELS / f"{name}.py" for name in ("watchers", *scheme.kernels, "timeline")]
    return "\n\n".join([model_source(dynamics, scheme), *(f.read_text("utf-8") for f in files)])
