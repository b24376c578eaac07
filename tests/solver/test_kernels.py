"""The tape's own elementary functions beside mpmath's, and every operation at the edges."""

import itertools
import math

import mpmath
import numpy as np
import pytest

from nls._formula.compiler import assemble
from nls._formula.graph import apply, symbol
from nls._formula.operations import FADDEEVA, UFUNCS, evaluate
from nls._solver.tape import CORE_OPERATIONS, Instruction, Layout, Tape
from tests.solver.operations import EDGES, run

COUNT = 300
rng = np.random.default_rng(0)


def even(low, high):
    return rng.uniform(low, high, COUNT)


def spread(low, high):
    return np.exp(even(math.log(low), math.log(high)))


def signed(values):
    return values * rng.choice([-1, 1], len(values))


def powers(x):
    """Exponents that take these bases over the whole range of doubles."""
    return x, even(-740, 709) / np.log(x)


HALF_STEPS = (np.arange(-COUNT // 2, COUNT // 2) + 0.5) * math.log(2)
RIGHT_ANGLES = np.rint(spread(1, 1e11)) * (math.pi / 2)
ANGLES = [even(-4, 4), signed(spread(1e-300, 1)), signed(spread(1, 1e18)), RIGHT_ANGLES]
ARGUMENTS = {
    "exp": [[np.concatenate([even(-1, 1), even(-745, 709.7), even(-745, -708), HALF_STEPS])], 1.5],
    "expm1": [[np.concatenate([even(-2, 2), even(-50, 709), signed(spread(1e-300, 1))])], 3],
    "tanh": [[np.concatenate([even(-2, 2), even(-25, 25), signed(spread(1e-300, 1))])], 3],
    "log": [[np.concatenate([even(0.5, 2), spread(1e-320, 1e308), 1 + even(-1e-9, 1e-9)])], 1.5],
    "sin": [[np.concatenate(ANGLES)], 1.5],
    "cos": [[np.concatenate(ANGLES)], 1.5],
    "pow": [
        np.hstack(
            [
                (even(0, 10), even(-5, 5)),
                powers(spread(1e-300, 1e300)),
                powers(even(0.6, 1.5)),
                powers(1 + even(-1e-6, 1e-6)),
            ]
        ),
        1.5,
    ],
}


@pytest.mark.parametrize("operation", ARGUMENTS)
def test_the_error_in_units_of_the_last_place(operation):
    columns, limit = ARGUMENTS[operation]
    function = getattr(mpmath, "power" if operation == "pow" else operation)
    with mpmath.workprec(100):
        truths = [function(*map(mpmath.mpf, point)) for point in zip(*columns, strict=True)]
        errors = [
            abs(mpmath.mpf(got) - truth) / math.ulp(float(truth))
            for got, truth in zip(run(operation, *columns), truths, strict=True)
        ]
    assert all(error < limit for error in errors), max(errors)


@pytest.mark.parametrize("portable", [False, True])
@pytest.mark.parametrize("operation", sorted(set(CORE_OPERATIONS) - {"copy", *FADDEEVA}))
def test_each_operation_at_the_edges(operation, portable):
    arities = {"where": 3, "strong_product": 2} | {name: each.nin for name, each in UFUNCS.items()}
    columns = np.array(list(itertools.product(EDGES, repeat=arities.get(operation, 1)))).T
    got, wanted = run(operation, *columns, portable=portable), evaluate(operation, *columns)
    np.testing.assert_allclose(got, wanted, rtol=1e-15, atol=1e-323)
    if operation not in ("min", "max"):  # NumPy leaves open which of two zeros it gives
        zeros = wanted == 0
        np.testing.assert_array_equal(np.signbit(got[zeros]), np.signbit(wanted[zeros]))


def test_a_sine_and_a_cosine_together_are_those_apart():
    x, angle = np.concatenate([*ANGLES, EDGES]), -symbol("x")
    cosine = apply("cos", angle)
    tape = assemble([cosine + 0, apply("sin", angle), apply("cos", cosine)], (), [symbol("x")])
    assert [each.operation for each in tape.instructions[1:3]] == ["sin", "cos"]
    wanted = [run("cos", -x), run("sin", -x), run("cos", run("cos", -x))]
    np.testing.assert_array_equal(tape.evaluate((), [x], len(x)), wanted)


@pytest.mark.parametrize(
    ("instructions", "fault"),
    [
        ([("copy", 2, [4])], "reads a register that has no value"),
        ([("copy", 2, [3])], "reads a register that has no value"),
        ([("copy", 2, [-1])], "reads a register that has no value"),
        ([("copy", 1, [0])], "writes where it may not"),
        ([("copy", 0, [0])], "writes where it may not"),
        ([("copy", 4, [0])], "writes where it may not"),
        ([("copy", 3, [1])], "an output is never set"),
    ],
)
def test_a_faulty_tape_is_refused(instructions, fault):
    layout = Layout(inputs=1, constants=0, uniforms=1, columns=1, outputs=1, registers=4)
    with pytest.raises(ValueError, match=fault):
        Tape(layout, [], [Instruction(*each) for each in instructions])


def test_a_column_of_the_wrong_length_is_refused():
    with pytest.raises(ValueError, match="do not suit the tape"):
        run("add", [1, 2], [1])
