"""LLVM's assembly language, written as text while Python code is traced."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from itertools import count
from typing import Any

_CURRENT: ContextVar["Function"] = ContextVar("function")
# In bytes. Larger buffers go to the arena, since a thread's stack may hold only half a megabyte.
_LARGEST_ON_STACK = 2048
ALIGNMENT = 64


def current() -> "Function":
    return _CURRENT.get()


def is_tracing() -> bool:
    return _CURRENT.get(None) is not None


def in_registers() -> bool:
    """Whether vectors are held element by element, and work on them is unrolled."""
    return not is_tracing() or current().module.unrolled


@dataclass
class Module:
    width: int  # lanes of a pack
    has_mask_registers: bool
    unrolled: bool
    definitions: list[str] = field(default_factory=list)
    subroutines: dict[object, Any] = field(default_factory=dict)
    arena_bytes: int = 0
    serials: Iterator[int] = field(default_factory=count)
    _globals: dict[object, str] = field(default_factory=dict)

    def declare(self, name: str, result: str, arguments: Sequence[str]) -> None:
        """An outside function without side effects."""
        if name not in self._globals:
            self._globals[name] = name
            self.definitions.append(
                f"declare {result} @{name}({', '.join(arguments)}) memory(none) nounwind willreturn"
            )

    def data(self, content: bytes) -> str:
        if content not in self._globals:
            name = self._globals[content] = f"@data{next(self.serials)}"
            escaped = "\\" * bool(content) + content.hex("\\")
            self.definitions.append(
                f'{name} = private constant [{len(content)} x i8] c"{escaped}", align 8'
            )
        return self._globals[content]

    def text(self) -> str:
        return "\n".join([*self.definitions, '!0 = !{!"branch_weights", i32 1, i32 1000}'])


class Block:
    """Instructions that run in a row, and the jump that ends them."""

    def __init__(self, label: str, sources: Sequence["Block"]) -> None:
        self.label = label
        self.lines: list[object] = []
        self.end = "unreachable"
        # The blocks that have surely run before this one, and whose results it may thus use.
        self.dominators: set[str] = {label}
        if sources:
            self.dominators |= set.intersection(*(x.dominators for x in sources))


class Function:
    """Its first parameter is the arena. Nothing recurses, so each buffer has a fixed place."""

    def __init__(self, module: Module) -> None:
        self.module = module
        self.parameters = ["ptr %arena"]
        self.blocks: list[Block] = []
        self.block = self.new_block([])
        self.rare: set[str] = set()  # conditions that seldom hold
        self.signs: dict[str, Any] = {}  # for masks: numbers that are negative where they hold
        self._buffers: list[str] = []
        self._known: dict[str, tuple[str, str]] = {}

    def new_name(self) -> str:
        return f"%v{next(self.module.serials)}"

    def new_parameter(self, kind: str) -> str:
        name = self.new_name()
        self.parameters.append(f"{kind} {name}")
        return name

    def new_block(self, sources: Sequence[Block]) -> Block:
        self.blocks.append(Block(f"b{next(self.module.serials)}", sources))
        return self.blocks[-1]

    def compute(self, instruction: str) -> str:
        """The name of its result. The same instruction must always give the same result."""
        known = self._known.get(instruction)
        if known is None or known[1] not in self.block.dominators:
            known = self._known[instruction] = self.read(instruction), self.block.label
        return known[0]

    def read(self, instruction: str) -> str:
        name = self.new_name()
        self.block.lines.append(f"{name} = {instruction}")
        return name

    def do(self, instruction: str) -> None:
        self.block.lines.append(instruction)

    def branch(self, condition: str) -> tuple[Block, Block]:
        yes, no = self.new_block([self.block]), self.new_block([self.block])
        odds = ", !prof !0" * (condition in self.rare)
        self.block.end = f"br i1 {condition}, label %{yes.label}, label %{no.label}{odds}"
        return yes, no

    def allocate(self, size: int) -> str:
        name = self.new_name()
        if size <= _LARGEST_ON_STACK:
            self._buffers.append(f"{name} = alloca [{size} x i8], align {ALIGNMENT}")
        else:
            place = self.module.arena_bytes
            self._buffers.append(f"{name} = getelementptr i8, ptr %arena, i64 {place}")
            self.module.arena_bytes += size + -size % ALIGNMENT
        return name

    @contextmanager
    def defined(self, name: str, exported: bool = False) -> Iterator[None]:
        """Whatever is traced within becomes its body."""
        token = _CURRENT.set(self)
        try:
            yield
        finally:
            _CURRENT.reset(token)
        self.block.end = "ret void"
        self.blocks[0].lines[:0] = self._buffers
        linkage = "" if exported else "internal fastcc "
        # On a stack that is not aligned, packs that leave the registers straddle cache lines.
        traits = f"nounwind alignstack({ALIGNMENT})"
        lines = [f"define {linkage}void @{name}({', '.join(self.parameters)}) {traits} {{"]
        for block in self.blocks:
            lines += [f"{block.label}:", *map(str, block.lines), block.end]
        self.module.definitions.append("\n".join([*lines, "}"]))
