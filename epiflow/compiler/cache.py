"""Kernels on disk, compiled once and shared by all jobs.

A kernel's file is named by everything that its machine code depends on, so it is never stale, and
jobs that race to write it write the same bytes.
"""

import functools
import importlib.util
import os
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

from epiflow.cache import cache_folder
from epiflow.files import atomic, digest, source_digest

# Numba checks its cache against the time stamp of the source, which must thus never vary.
_TIME_STAMP = 1_000_000_000


def load_module(key: object, source: Callable[[], str]) -> ModuleType:
    """`key` holds all that the source depends on. Its entry point is `advance`."""
    name = f"epiflow_kernel_{digest([key, _toolchain()])}"
    if name not in sys.modules:
        path = cache_folder() / name / f"{name}.py"
        try:
            _import(path)
        except Exception:
            # Absent, or damaged in any of the ways that source, pickles and object code can be.
            for compiled in path.parent.glob("__pycache__/*.nb[ic]"):
                compiled.unlink(missing_ok=True)
            with atomic(path) as scratch:
                scratch.write_text(source(), encoding="utf-8")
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


@functools.cache
def _toolchain() -> list[str]:
    import llvmlite.binding as llvm
    import numba

    processor = [llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()]
    return [source_digest("compiler", "model"), numba.__version__, sys.version, *processor]
