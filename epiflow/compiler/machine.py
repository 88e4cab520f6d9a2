"""From assembly to machine code, which is kept on disk and shared by all jobs.

A file is named by everything that its code depends on, so it is never stale, and jobs that race to
write it write the same bytes.
"""

import functools
from contextlib import suppress
from typing import Any, NamedTuple

import llvmlite.binding as llvm

from epiflow.cache import cache_folder
from epiflow.files import atomic, digest, source_digest

ENTRY = "entry"


class Processor(NamedTuple):
    triple: str
    name: str
    features: str = ""

    @property
    def has_mask_registers(self) -> bool:
        return "+avx512f" in self.features.split(",")

    @property
    def width(self) -> int:
        """A pack spans several registers, so that their chains of dependent operations overlap."""
        return 16 if self.has_mask_registers else 8


@functools.cache
def host() -> Processor:
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # some systems tell only the name
        features = ""
    return Processor(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)


def object_code(assembly: str, processor: Processor) -> bytes:
    machine = _machine(processor)
    module = llvm.parse_assembly(assembly)
    module.triple, module.data_layout = processor.triple, str(machine.target_data)
    module.verify()
    # Tracing has inlined, unrolled and vectorised already, which leaves LLVM only to tidy up.
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.add_sroa_pass()
    passes.add_aggressive_dce_pass()
    passes.add_simplify_cfg_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    return machine.emit_object(module)


def load(assembly: str) -> tuple[int, Any]:
    """The address of its entry, which is valid for as long as the second result lives."""
    key = digest([assembly, host(), llvm.llvm_version_info, source_digest("compiler")])
    path, code = cache_folder() / "kernels" / f"{key}.bin", b""
    with suppress(OSError):
        stored = path.read_bytes()
        if stored[:32] == digest(stored[32:]).encode():
            code = stored[32:]
    if not code:
        code = object_code(assembly, host())
        with suppress(OSError), atomic(path) as scratch:
            scratch.write_bytes(digest(code).encode() + code)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine(host()))
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine.get_function_address(ENTRY), engine


def _machine(processor: Processor) -> Any:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    target = llvm.Target.from_triple(processor.triple)
    return target.create_target_machine(processor.name, processor.features, opt=2, jit=True)
