import numpy as np

from epiflow.model.evaluate import evaluate
from epiflow.model.parser import parse
from epiflow.model.tape import Tape


def test_a_tape_gives_what_each_expression_gives_alone():
    texts = ["2", "x", "x * y + 2", "y * x - x * y / y", "log(x) if x > y else max(x, 1) ** 2"]
    expressions = [parse(text) for text in texts]
    tape = Tape(expressions, ["x", "y"], width=3)
    for x in ([-1.0, 0.0, 3.0], [5.0, 0.5, 1.0]):
        tape.values[:] = x, [2.0, 0.0, 1.0]
        values = dict(zip("xy", tape.values, strict=True))
        for row, expression in zip(tape.evaluate(), expressions, strict=True):
            np.testing.assert_array_equal(row, evaluate(expression, values))
