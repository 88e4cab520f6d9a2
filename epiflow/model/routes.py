"""Where transitions take people from and to, group by group and stage by stage."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from epiflow.errors import EpiflowError, located, unknown
from epiflow.model.algebra import total
from epiflow.model.expression import Call, Expression, call
from epiflow.model.formulas import Reader, elementwise
from epiflow.model.parser import SELECT, parse
from epiflow.model.schema import Transition
from epiflow.model.strata import CONTACT, Values, base_name, called
from epiflow.model.system import Flow

MAX_COMPARTMENTS, MAX_FLOWS = 20_000, 50_000


class _Arrow(NamedTuple):
    """One group's transition. It changes nothing if there is nowhere to go."""

    name: str
    change: dict[str, float]
    source: str | None


class Routes:
    def __init__(
        self,
        transitions: Mapping[str, Transition],
        compartments: Mapping[str, Values],
        reader: Reader,
    ) -> None:
        """`compartments` holds the name of each group's."""
        self._transitions, self._compartments = transitions, compartments
        self._reader = replace(reader, meanings=compartments)
        self.axes: dict[str, tuple[str, ...]] = {}
        self._arrows: dict[str, list[_Arrow]] = {}
        self._stages: dict[str, int] = {}
        self._check_size()
        for name, transition in transitions.items():
            with located("transitions", name):
                self.axes[name], self._arrows[name] = self._laid_out(name, transition)
                self._check_size()
        self._check_size()

    def stages(self, compartment: str) -> list[str]:
        """The parts of one group's compartment, in order."""
        return _staged(compartment, self._stages.get(compartment, 1))

    def occupancy(self, name: str) -> Values:
        """What a compartment's name means."""
        names = self._compartments[name]
        return Values.of(
            names.axes, names.array.shape, (total(self.stages(str(x))) for x in names.items)
        )

    def totals(self, name: str) -> Values:
        """What a transition's name means."""
        counted = slice(-1 if self._transitions[name].stages > 1 else None, None)
        items = (total(self._flow_names(x)[counted]) for x in self._arrows[name])
        return Values.of(self.axes[name], self._reader.strata.shape(self.axes[name]), items)

    def flows(self, name: str, rates: Values) -> Iterator[tuple[str, Flow]]:
        waits = self._transitions[name].stages > 1
        for arrow, rate in zip(self._arrows[name], rates.items, strict=True):
            parts = self.stages(arrow.source) if arrow.source else []
            for stage, flow in enumerate(self._flow_names(arrow)):
                change = self._change(arrow, stage, waits)
                own = _share(rate, total(parts), parts[stage]) if len(parts) > 1 else rate
                yield flow, Flow(change, call("mul", float(len(parts)), own) if waits else own)

    def _change(self, arrow: _Arrow, stage: int, waits: bool) -> dict[str, float]:
        if waits and arrow.source and stage + 1 < len(parts := self.stages(arrow.source)):
            return {parts[stage]: -1.0, parts[stage + 1]: 1.0}
        change = {}
        for compartment, amount in arrow.change.items():
            parts = self.stages(compartment)
            # Whoever only changes group goes on waiting where they were.
            stays = not waits and base_name(compartment) == base_name(arrow.source or "")
            change[parts[min(stage, len(parts) - 1) if stays or amount < 0 else 0]] = amount
        return dict(sorted(change.items()))

    def _flow_names(self, arrow: _Arrow) -> list[str]:
        return _staged(arrow.name, self._stages.get(arrow.source or "", 1)) if arrow.change else []

    def _laid_out(self, name: str, transition: Transition) -> tuple[tuple[str, ...], list[_Arrow]]:
        ends = ((transition.source, -1.0), (transition.target, 1.0))
        typed = transition.change.items() or [(text, amount) for text, amount in ends if text]
        strata, places = self._reader.strata, [part_of(x, self._reader) for x, _ in typed]
        amounts, own = [amount for _, amount in typed], strata.axes(transition.over)
        axes = tuple(dict.fromkeys([*(axis for x in places for axis in x.axes), *own]))
        if transition.source and transition.target:
            _check_ends(places[0], places[1], own)
        if transition.stages > 1 and not transition.source:
            raise EpiflowError("`stages` needs a compartment to wait in; add `from`")
        arrows = []
        columns = [strata.spread(x, axes).items for x in places]
        for element, *touched in zip(strata.elements(name, axes).items, *columns, strict=True):
            change: dict[str, float] = {}
            for compartment, amount in zip(touched, amounts, strict=True):
                change[str(compartment)] = change.get(str(compartment), 0.0) + amount
            if 0 in touched or (transition.source and not any(change.values())):
                change = {}
            source = str(touched[0]) if transition.source and change else None
            arrows.append(_Arrow(str(element), change, source))
            if source and transition.stages > 1:
                self._divide(source, transition.stages)
        if not any(arrow.change for arrow in arrows) and len(arrows) > 1:
            raise EpiflowError("`from` and `to` must differ")
        return axes, arrows

    def _divide(self, compartment: str, stages: int) -> None:
        if self._stages.setdefault(compartment, stages) != stages:
            raise EpiflowError(
                f"another transition gives {compartment} {self._stages[compartment]} stages; use "
                "the same number, so that they share the wait",
                "stages",
            )

    def _check_size(self) -> None:
        arrows = [arrow for some in self._arrows.values() for arrow in some if arrow.change]
        people = sum(x.array.size for x in self._compartments.values())
        for count, most, what in (
            (
                people + sum(self._stages.values()) - len(self._stages),
                MAX_COMPARTMENTS,
                "compartments",
            ),
            (sum(self._stages.get(x.source or "", 1) for x in arrows), MAX_FLOWS, "transitions"),
        ):
            if count > most:
                raise EpiflowError(
                    f"written out, the model has {count:,} {what} or more, and the limit is "
                    f"{most:,}; use fewer groups or stages"
                )
        for arrow in arrows if self._stages else ():
            drained = [x for x, n in arrow.change.items() if n < 0 and x in self._stages]
            if drained and not arrow.source:
                raise EpiflowError(
                    f"{drained[0]} has stages, so {arrow.name} must take from it with `from`"
                )


def part_of(text: str, reader: Reader, kind: str = "compartment") -> Values:
    """The names in S, S["none"] or next(S, age), among the reader's. Beyond the last group is 0."""
    root = tree = text if text.isidentifier() or not set("[(") & set(text) else parse(text)
    while isinstance(root, Call) and root.function in (SELECT, "next", "other"):
        root = root.arguments[0]
    if not isinstance(root, str) or root not in reader.meanings:
        raise EpiflowError(unknown(kind, root if isinstance(root, str) else text, reader.meanings))
    return elementwise(reader.meaning(tree))


def _check_ends(source: Values, target: Values, own: tuple[str, ...]) -> None:
    """Or the same people would be sent to every group."""
    if extra := [x for x in target.axes if x not in (*source.axes, *own) and x[-1] != CONTACT]:
        raise EpiflowError(
            f"`from` runs over {called(source.axes)}, and `to` over {called(target.axes)}; give "
            f"the source `over: {extra[0]}`, choose one group of the target, or give the "
            "transition that `over` and a rate for each group"
        )


def _staged(name: str, count: int) -> list[str]:
    return [name] if count == 1 else [f"{name} (stage {i + 1})" for i in range(count)]


def _share(rate: Expression, whole: Expression, part: str) -> Expression:
    """Of a rate out of a compartment: what falls to one of its stages."""

    def replaced(node: Expression) -> Expression | None:
        match node:
            case Call("mul" | "div" as function, (left, right)):
                if (new := replaced(left)) is not None:
                    return call(function, new, right)
                if function == "mul" and (new := replaced(right)) is not None:
                    return call(function, left, new)
        return part if node == whole else None

    return replaced(rate) or call("div", call("mul", rate, part), whole)
