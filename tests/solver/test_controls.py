"""Controls are typed and checked, and each has its effect. Other files cover those of the models,
norms and stopping tests."""

import copy
import itertools
import pickle
import time

import numpy as np
import pytest

import nls
from benchmarks.problems import mgh
from nls import Status
from nls._solver import control as _control
from nls._solver.binding import text
from nls._solver.control_table import BLOCKS
from tests.support import Quadrics, run, solve

VALLEY = mgh.BY_NAME["rosenbrock"]


def valley(**controls):
    return solve(VALLEY.fun, VALLEY.jac, VALLEY.x0, **{"model": "gauss_newton"} | controls)


def weights(**controls):
    """The weight of each step."""
    return [valley(maxit=k, **controls).inform.weight for k in range(1, 16)]


def test_the_annotations_and_enums_match_the_table():
    for group in (nls.Control, *nls.Control._groups.values()):
        annotated = {
            name for each in group.__mro__[:-2] for name in each.__annotations__ if name[0] != "_"
        }
        assert annotated == {*group._block.entries, *group._groups}
    for entry in BLOCKS["NLS"].entries.values():
        if entry.enum:
            rows = itertools.takewhile(
                lambda row: row.name, (entry.declaration.choices[k] for k in itertools.count())
            )
            assert {text(row.name): row.value for row in rows} == {
                each.name.lower(): each for each in entry.enum
            }
    assert issubclass(nls.Control, _control.IterationControl)


@pytest.mark.parametrize("value", ["newton", "NEWTON", 4, np.int64(4), nls.Model.NEWTON])
def test_a_choice_by_name_number_or_member(value):
    model = nls.Control(model=value).model
    assert model is nls.Model.NEWTON
    assert (model == "newton", model != "newton", model == 4, model == "dynamic") == (
        True,
        False,
        True,
        False,
    )


@pytest.mark.parametrize(
    ("name", "value", "error", "message"),
    [
        ("maxit", 1.5, ValueError, "whole number"),
        ("maxit", -1, ValueError, "at least 0"),
        ("maxit", 10**400, ValueError, "maxit"),
        ("maxit", "10", TypeError, "maxit must be a whole number"),
        ("maxit", True, TypeError, "whole number"),
        ("stop_s", np.nan, ValueError, "stop_s must be a number"),
        ("print_obj", "no", TypeError, "True or False"),
        ("prefix", "x" * 31, ValueError, "at most 30 bytes"),
        ("model", "newtn", ValueError, "Did you mean 'newton'"),
        ("model", nls.Norm.BAND, TypeError, "its own enum"),
        ("glrt_options", 3, TypeError, "dict"),
        *(("norm", number, ValueError, "norm must be one of") for number in (-2, 6, 9, 10)),
    ],
)
def test_a_bad_value_changes_nothing(name, value, error, message):
    solver = nls.Solver()
    with pytest.raises(error, match=message):
        solver.reset_control(print_level=1, **{name: value})
    assert solver.control == nls.Control()


def test_a_misspelt_name_offers_the_nearest():
    with pytest.raises(AttributeError, match="Did you mean 'print_level'"):
        nls.Control().print_levl = 1
    with pytest.raises(AttributeError, match="Did you mean 'itmax'"):
        _ = nls.Control().glrt_options.itmx
    with pytest.raises(TypeError, match="Did you mean 'maxit'"):
        nls.Solver(max_iter=1)


def test_the_control_that_is_a_float_in_c_reads_as_it_was_set():
    control = nls.Control(switch_to_gauss_newton=0.1, subproblem_control={"maxit": 7})
    control.subproblem_control.switch_to_gauss_newton = 1.234e-20
    assert (control.switch_to_gauss_newton, control.cpu_time_limit) == (0.1, -1)
    assert control.subproblem_control.switch_to_gauss_newton == 1.234e-20
    assert control.subproblem_control.maxit == 7
    with pytest.raises(ValueError, match="from 0 to 1e"):
        control.switch_to_gauss_newton = 1e39


def test_controls_copy_and_pickle():
    control = nls.Control(model=6, prefix="é", subproblem_control={"maxit": 3})
    for twin in (copy.copy(control), pickle.loads(pickle.dumps(control))):
        assert twin == control
        twin.subproblem_control.maxit = 4
        assert twin != control


@pytest.mark.parametrize("strategy", nls.WeightUpdate, ids=lambda each: each.name)
@pytest.mark.parametrize("initial_weight", [-1, 0, 100])
@pytest.mark.parametrize("name", ["rosenbrock", "bard", "kowalik_osborne"])
def test_every_weight_strategy_converges(strategy, initial_weight, name):
    problem = mgh.BY_NAME[name]
    result = solve(
        problem.fun,
        problem.jac,
        problem.x0,
        weight_update_strategy=strategy,
        initial_weight=initial_weight,
    )
    assert result.success
    assert problem.is_minimum(2 * result.inform.obj)


def test_the_strategies_differ():
    histories = {
        tuple(
            weights(
                weight_update_strategy=each,
                initial_weight=1e-3,
                weight_decrease=0.5,
                weight_increase=3,
            )
        )
        for each in nls.WeightUpdate
    }
    assert len(histories) == len(nls.WeightUpdate)


def test_the_basic_strategy_uses_its_two_factors():
    history = np.array(
        weights(weight_update_strategy=1, initial_weight=1, weight_decrease=0.05, weight_increase=7)
    )
    assert history[0] == 1
    assert set(np.round(history[1:] / history[:-1], 9)) - {1} == {0.05, 7}


def test_the_second_strategy_drops_to_the_least_weight():
    assert weights(weight_update_strategy=2, initial_weight=100, minimum_weight=1e-5)[:2] == [
        100,
        1e-5,
    ]


@pytest.mark.parametrize(
    ("strategy", "name", "value"),
    [
        (0, "minimum_weight", 1),
        (0, "eta_successful", 0.7),
        (0, "eta_very_successful", 0.999),
        (0, "eta_too_successful", 1),
        (0, "weight_decrease", 0.9),
        (0, "weight_decrease_min", 0.1),
        (0, "weight_increase", 1e6),
        (5, "weight_increase_max", 2),
        (5, "weight_decrease_min", 0.9),
        (5, "reduce_gap", 0.9),
        (5, "tiny_gap", 1e3),
        (5, "large_root", 1),
    ],
)
def test_each_weight_control_has_an_effect(strategy, name, value):
    def histories(**controls):
        starts = itertools.product([1e-4, 1e3], ["gauss_newton", "dynamic"])
        return [
            weights(
                weight_update_strategy=strategy,
                initial_weight=weight,
                model=model,
                **{"reduce_gap": 0.5} | controls,
            )
            for weight, model in starts
        ]

    assert histories(**{name: value}) != histories()


def accepted_norms(**controls):
    norms = []
    result = solve(
        VALLEY.fun,
        lambda x: norms.append(np.linalg.norm(VALLEY.fun(x))) or VALLEY.jac(x),
        VALLEY.x0,
        model=3,
        **controls,
    )
    return result, np.array(norms)


def test_non_monotone_descent_goes_uphill_but_returns_its_best():
    assert np.all(np.diff(accepted_norms()[1]) < 0)
    result, norms = accepted_norms(non_monotone=5)
    assert result.success
    assert np.any(np.diff(norms) > 0)
    assert all(norms[k] < norms[max(0, k - 6) : k].max() for k in range(1, len(norms)))
    for maxit in range(result.inform.iter):
        cut, norms = accepted_norms(non_monotone=5, maxit=maxit)
        assert cut.inform.norm_c == pytest.approx(norms.min())
        np.testing.assert_allclose(cut.g, VALLEY.jac(cut.x).T @ VALLEY.fun(cut.x))


@pytest.mark.parametrize(
    ("group", "options", "count"),
    [
        ("glrt_options", {"itmax": 2}, "cg_iter"),
        ("glrt_options", {"stop_relative": 0.1}, "cg_iter"),
        ("glrt_options", {"stop_absolute": 1}, "cg_iter"),
        ("rqs_options", {"max_factorizations": 1}, "factorizations"),
        ("rqs_options", {"stop_normal": 0.1}, "factorizations"),
    ],
)
def test_the_subproblem_solvers_controls_save_work(group, options, count):
    def work(**controls):
        result, _ = run(
            Quadrics.random(),
            initial_weight=1,
            maxit=1,
            subproblem_direct=count != "cg_iter",
            **controls,
        )
        return getattr(result.inform, count)

    assert 0 < work(**{group: options}) < work()


@pytest.mark.parametrize("name", ["clock_time_limit", "cpu_time_limit"])
def test_time_limits(name):
    assert valley(**{name: 0}).status == Status.TIME_LIMIT
    assert valley(**{name: 1000}).success


def test_waiting_counts_as_elapsed_time():
    result = solve(
        lambda x: time.sleep(0.02) or VALLEY.fun(x), VALLEY.jac, VALLEY.x0, clock_time_limit=0.03
    )
    assert result.status == Status.TIME_LIMIT
    assert result.inform.iter <= 2


def test_removing_the_alive_file_stops_the_solve(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert valley().success
    assert not list(tmp_path.iterdir())
    alive = tmp_path / "running"
    result = solve(
        VALLEY.fun,
        lambda x: alive.unlink() or VALLEY.jac(x),
        VALLEY.x0,
        alive_unit=40,
        alive_file="running",
    )
    assert (result.status, result.inform.iter) == (Status.STOPPED, 0)
    alive.write_text("precious")
    assert valley(alive_unit=40, alive_file="running").success
    assert alive.read_text() == "precious"
    with pytest.raises(ValueError, match="alive_file"):
        valley(alive_unit=40, alive_file="no/such/folder")


def printed(capsys, **controls):
    result = valley(**{"print_level": 1} | controls)
    return result, capsys.readouterr().out.splitlines()


def test_a_line_an_iteration(capsys):
    result, (header, *rows, last) = printed(capsys)
    assert header.split()[:2] == ["iter", "|c|"]
    assert [int(row.split()[0]) for row in rows] == list(range(result.inform.iter + 1))
    assert float(rows[0].split()[1]) == pytest.approx(24.2**0.5)
    assert last == result.message


def test_the_printing_controls(capsys):
    assert printed(capsys, print_level=0)[1] == printed(capsys, out=0)[1] == []
    _, lines = printed(capsys, start_print=3, stop_print=8, print_gap=2)
    assert [line.split()[0] for line in lines[1:-1]] == ["3", "5", "7"]
    assert float(printed(capsys, print_obj=True)[1][1].split()[1]) == pytest.approx(12.1)
    for prefix in ("%s%n ", '"%s%n "   '):
        assert all(line.startswith("%s%n ") for line in printed(capsys, prefix=prefix)[1])
    counts = [len(printed(capsys, print_level=level)[1]) for level in (1, 2, 3)]
    assert counts[0] < counts[1] < counts[2]

    result = valley(print_level=1, maxit=1, error=2, out=0)
    assert capsys.readouterr() == ("", result.message + "\n")
    run(Quadrics.random(), model=6, print_level=2)
    assert "inner" in capsys.readouterr().out


@pytest.mark.parametrize("most", range(1, 9))
def test_max_evaluations_counts_differences_too(most):
    points = []

    def eval_c(x):
        points.append(x)
        return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])

    with nls.Solver(max_evaluations=most) as solver:
        solver.import_(2, 2)
        result = solver.solve_with_mat([-1.2, 1], eval_c)
    assert (result.status, len(points)) == (nls.Status.ITERATION_LIMIT, most)
