"""Kernels on disk, compiled once and shared by all jobs.

A kernel's file is named by everything that its machine code depends on, so it is never stale, and
jobs that race to write it write the same bytes.
"""

import functools
import importlib.util
import os
import sys
from pathlib import Path
from types import ModuleType

from epiflow.cache import cache_folder
from epiflow.engines.layout import Dynamics, Scheme
from epiflow.files import atomic, digest, source_digest

_KERNELS = Path(__file__).parents[1] / "kernels"
# Numba checks its cache against the time stamp of the source, which must thus never vary.
_TIME_STAMP = 1_000_000_000


def load_kernel(dynamics: Dynamics, scheme: Scheme) -> ModuleType:
    name = f"epiflow_kernel_{digest([repr(dynamics), scheme, _toolchain()])}"
    if name not in sys.modules:
        path = cache_folder() / name / f"{name}.py"
        try:
            _import(path)
        except Exception:
            # Absent, or damaged in any of the ways that source, pickles and object code can be.
            for compiled in path.parent.glob("__pycache__/*.nb[ic]"):
                compiled.unlink(missing_ok=True)
            with atomic(path) as scratch:
                scratch.write_text(_source(dynamics, scheme), encoding="utf-8")
                os.utime(scratch, (_TIME_STAMP, _TIME_STAMP))
            _import(path)
    return sys.modules[name]


def _import(path: Path) -> None:
    specification = importlib.util.spec_from_file_location(path.stem, path)
    assert specification
    module = sys.modules[path.stem] = importlib.util.module_from_spec(specification)
    try:
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
        module.advance.compile(module.SIGNATURE)
        module.advance.disable_compile()
    except BaseException:
        del sys.modules[path.stem]
        raise


def _source(dynamics: Dynamics, scheme: Scheme) -> str:
    # SymPy is slow to import, and needed only on a cold cache.
    from epiflow.engines.compiler.source import model_source

    files = [_KERNELS / f"{name}.py" for name in ("watchers", *scheme.kernels, "timeline")]
    return "\n\n".join([model_source(dynamics, scheme), *(f.read_text("utf-8") for f in files)])


@functools.cache
def _toolchain() -> list[str]:
    import llvmlite.binding as llvm
    import numba

    processor = [llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()]
    return [source_digest("engines", "model"), numba.__version__, sys.version, *processor]
