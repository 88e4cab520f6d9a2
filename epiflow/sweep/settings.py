"""From what a study asks for to the clock and the measures of its task."""

import math
from collections.abc import Sequence

from epiflow.errors import EpiflowError, located, unknown
from epiflow.measures.bins import Axis
from epiflow.measures.clock import Clock, as_written
from epiflow.measures.density import Density
from epiflow.measures.series import Series
from epiflow.measures.spectrum import Spectrum
from epiflow.model.definition import Model
from epiflow.model.expression import Expression
from epiflow.model.schema import Time
from epiflow.sweep.config import DensityOptions, SpectrumOptions

MAX_STEPS = 10**10
_SHORTEST_SEGMENT, _USUAL_SEGMENT = 16, 4096


def resolve_clock(time: Time, sampling: bool) -> Clock:
    if time.stop is None:
        raise EpiflowError("say when the run ends, as in `time: {stop: 100}`", "stop")
    if time.burn_in >= time.stop:
        raise EpiflowError(
            f"the burn-in ({time.burn_in:g}) must end before the run does ({time.stop:g}); "
            "set a lower `burn_in` or a later `stop`",
            "burn_in",
        )
    step = min(time.step or _round_number(time.stop / 1000), time.stop)
    every = 0.0
    if sampling:
        every = time.every or _round_multiple(step, at_least=time.stop / 1000)
        if every > time.stop:
            raise EpiflowError(f"{every:g} is longer than the run; set a lower `every`", "every")
        step = float(as_written(every) / math.ceil(as_written(every) / as_written(step)))
    if time.stop / step > MAX_STEPS:
        raise EpiflowError(f"the run exceeds the limit of {MAX_STEPS:,} steps; raise it", "step")
    return Clock(float(time.stop), float(step), float(time.burn_in), float(every))


def _round_number(at_most: float) -> float:
    power = math.floor(math.log10(at_most))
    return max(x for digit in (0.5, 1, 2, 5) if (x := float(f"{digit}e{power}")) <= at_most)


def _round_multiple(step: float, at_least: float) -> float:
    """The first of 1, 2, 4, 5, 10, 20, ... steps that is long enough, or 1 if that is too."""
    if at_least <= 1 and step <= 1 and at_least > 0.1:
        return 1.0
    multiples = (digit * 10**power for power in range(12) for digit in (1, 2, 4, 5))
    return float(as_written(step) * next((n for n in multiples if n * step >= at_least), 10**12))


def resolve_series(model: Model, names: Sequence[str], paths: int) -> Series | None:
    return Series({name: _quantity(model, name) for name in names}, paths) if names else None


def resolve_spectrum(model: Model, options: SpectrumOptions, clock: Clock) -> Spectrum:
    available = clock.samples - clock.first_settled
    segment = min(available, _USUAL_SEGMENT)
    if options.segment:
        segment = round(options.segment / clock.every)
    if segment > available:
        raise EpiflowError("this is longer than the run after its burn-in; shorten it", "segment")
    if segment < _SHORTEST_SEGMENT:
        raise EpiflowError(
            f"a segment needs at least {_SHORTEST_SEGMENT} samples after the burn-in, and has "
            f"{segment}; lower time.every, or lengthen the run or the segment"
        )
    spectrum = Spectrum(options.of, _quantity(model, options.of), segment - segment % 2)
    omega = spectrum.frequencies(clock)
    if options.band and ((options.band[0] <= omega) & (omega <= options.band[1])).sum() < 3:
        raise EpiflowError(
            f"the band holds fewer than 3 of the frequencies, which run from {omega[0]:.3g} to "
            f"{omega[-1]:.3g}; widen it",
            "band",
        )
    return spectrum


def resolve_density(model: Model, options: DensityOptions, clock: Clock) -> Density:
    if len(set(options.of)) < len(options.of):
        raise EpiflowError("name two different quantities, or one")
    if clock.first_settled >= clock.samples:
        raise EpiflowError("no sample falls after the burn-in; lower time.every or time.burn_in")
    for key, names in (("range", options.range), ("log", options.log)):
        for name in names:
            if name not in options.of:
                raise EpiflowError(unknown("quantity", name, options.of), key)
    axes = []
    for name in options.of:
        limits = options.range.get(name)
        if name in options.log and limits and limits[0] <= 0:
            raise EpiflowError("logarithmic bins must start above 0", "range", name)
        axes.append(Axis(name, _quantity(model, name), options.bins, name in options.log, limits))
    return Density(tuple(axes))


def _quantity(model: Model, name: str) -> Expression:
    file = model.file
    known = [*file.compartments, *file.define, *file.transitions, *file.noise]
    if name not in known:
        raise EpiflowError(unknown("compartment, definition or transition", name, known))
    with located(name):
        return model.scope.observable(name)
