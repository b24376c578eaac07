"""nls.Problem, beside the same problems written out for SciPy."""

import _thread
import signal
import sys

import numpy as np
import pytest
from scipy import optimize

import nls
from benchmarks.problems import data, large
from examples import bundle, pose_graph
from tests.bundles import state_bundle

RHO = {
    "linear": lambda z: z,
    "huber": lambda z: np.where(z > 1, 2 * np.sqrt(z) - 1, z),
    "soft_l1": lambda z: 2 * (np.sqrt(1 + z) - 1),
    "cauchy": np.log1p,
    "arctan": np.arctan,
}
TIGHT = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "jac": "3-point"}


def distance(a, b, scale, length):
    return scale * np.linalg.norm(a - b) - length


def offset(point, seen):
    return point - seen


class Survey:
    """Points in the plane, from distances by a tape of unknown scale and from a few fixes."""

    def __init__(self, count=8):
        rng = np.random.default_rng(1)
        truth = rng.uniform(0, 10, (count, 2))
        self.i = np.repeat(np.arange(count), 4)
        self.j = (self.i + np.tile([1, 2, 3, 5], count)) % count
        self.lengths = 1.1 * np.hypot(*(truth[self.i] - truth[self.j]).T)
        self.lengths += rng.normal(0, 0.02, 4 * count)
        self.fixes = np.array([5, 0, 2])
        self.seen = truth[self.fixes] + rng.normal(0, 0.05, (3, 2))
        self.start = truth + rng.normal(0, 0.1, truth.shape)
        self.x0 = np.append(self.start, 1.0)

    def state(self, **options):
        problem = nls.Problem()
        points, scale = problem.unknowns(self.start, **options), problem.unknowns([1.0])
        problem.add(distance, points[self.i], points[self.j], scale[0], self.lengths)
        problem.add(offset, points[self.fixes], self.seen)
        return problem, points, scale

    def residuals(self, x):
        points = x[:-1].reshape(-1, 2)
        lengths = x[-1] * np.hypot(*(points[self.i] - points[self.j]).T)
        return np.append(lengths - self.lengths, points[self.fixes] - self.seen)


def test_two_kinds_of_residual_and_a_shared_block():
    survey = Survey()
    problem, points, scale = survey.state()
    before = points.value
    result, truth = problem.solve(), optimize.least_squares(survey.residuals, survey.x0, **TIGHT)
    assert result.success
    np.testing.assert_allclose(result.x, truth.x, rtol=1e-7)
    np.testing.assert_allclose(result.c, survey.residuals(result.x), atol=1e-13)
    assert np.array_equal(result.x, np.append(points.value, scale.value))
    assert np.array_equal(points[[3, 1]].value, points.value[[3, 1]])
    assert np.array_equal(before, survey.start)


@pytest.mark.parametrize("count", [8, 60])
def test_the_covariance_is_the_inverse_of_the_normal_matrix(count):
    survey = Survey(count)
    fixed = np.zeros((count, 2), bool)
    fixed[1, 0] = True
    problem, points, scale = survey.state(fixed=fixed)
    x, free = problem.solve().x, np.append(~fixed, True)

    def truth_at(x):
        steps = 1e-6 * np.eye(x.size)[free]
        J = np.array([survey.residuals(x + h) - survey.residuals(x - h) for h in steps]).T / 2e-6
        truth = np.zeros((x.size, x.size))
        truth[np.ix_(free, free)] = np.linalg.inv(J.T @ J)
        return truth

    chosen = np.ix_(*[[-1, 6, 7, 2, 3]] * 2)
    got = problem.covariance(scale[0], points[[3, 1]])
    np.testing.assert_allclose(got, truth_at(x)[chosen], rtol=1e-5, atol=1e-9)
    points.value[3] += 1
    moved = truth_at(np.append(points.value, scale.value))
    np.testing.assert_allclose(problem.covariance(points[3]), moved[6:8, 6:8], rtol=1e-5)
    problem.add(lambda point: 1e4 * point, points[3])
    np.testing.assert_allclose(np.diag(problem.covariance(points[3])), 1e-8, rtol=1e-3)


@pytest.mark.parametrize("count", [5, 150])
def test_a_free_gauge_has_no_finite_error(count):
    problem = nls.Problem()
    heights, other = problem.unknowns(np.zeros(count)), problem.unknowns([0.0, 7.0])
    problem.add(lambda a, b, rise: b - a - rise, heights[:-1], heights[1:], np.ones(count - 1))
    problem.add(lambda x: 2 * x - 1, other[0])
    assert problem.solve().success
    assert list(np.diag(problem.covariance(heights[2], other))) == [np.inf, 0.25, np.inf]


@pytest.mark.parametrize("mask", ["rows", "entries", "columns"])
def test_fixed_entries_and_bounds(mask):
    survey = Survey()
    fixed = {
        "rows": np.arange(8) % 3 == 0,
        "entries": np.arange(16).reshape(8, 2) % 3 == 0,
        "columns": np.array([False, True]),
    }[mask]
    free = np.append(~np.broadcast_to(fixed[:, None] if mask == "rows" else fixed, (8, 2)), True)
    upper = survey.start + 0.03
    problem, _, _ = survey.state(fixed=fixed, bounds=(None, upper))
    result = problem.solve()

    def whole(part):
        x = survey.x0.copy()
        x[free] = part
        return x

    limits = -np.inf, np.append(upper, np.inf)[free]
    truth = optimize.least_squares(
        lambda part: survey.residuals(whole(part)), survey.x0[free], bounds=limits, **TIGHT
    )
    assert truth.active_mask.any()
    np.testing.assert_allclose(result.x, whole(truth.x), atol=1e-7)
    assert np.array_equal(result.x[~free], survey.x0[~free])
    assert not result.g[~free].any()


def test_unused_and_repeated_blocks_and_entries():
    """The third entries, the last block and a whole group are never read."""
    rng = np.random.default_rng(2)
    start, pairs = rng.uniform(1, 2, (5, 3)), np.array([[0, 0], [1, 0], [2, 2], [1, 3], [3, 1]])
    y = rng.uniform(1, 2, (5, 2))

    def products(pair, y):
        return [pair[0, 0] * pair[1, 0] ** 2 - y[0], pair[0, 1] + 2 * pair[1, 1] - y[1]]

    problem = nls.Problem()
    problem.unknowns(np.empty((0, 2)))
    idle, blocks = problem.unknowns([[9.0]]), problem.unknowns(start)
    problem.add(products, blocks[pairs], y)
    problem.add(products, blocks[pairs[:0]], y[:0])
    assert problem.solve().success

    def residuals(x):
        return np.ravel([products(*each) for each in zip(x.reshape(4, 2)[pairs], y, strict=True)])

    truth = optimize.least_squares(residuals, start[:4, :2].ravel(), **TIGHT)
    start[:4, :2] = truth.x.reshape(4, 2)
    np.testing.assert_allclose(blocks.value, start, rtol=1e-7)
    assert idle.value == 9


def test_with_nothing_free_it_gives_the_residuals():
    problem = nls.Problem()
    x = problem.unknowns([1.0, 2.0], fixed=[True, True])
    problem.add(lambda x, flag, k: np.where(flag & (x > 0), k * x, -x), x, [True, False], 3)
    result = problem.solve()
    assert (result.success, list(result.x), list(result.c)) == (True, [1, 2], [3, -2])
    assert not problem.covariance(x).any()


def scipy_style_cauchy(z):
    return np.stack([np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2])


@pytest.mark.parametrize("loss", [*RHO, nls.Loss.HUBER, scipy_style_cauchy, np.arctan])
@pytest.mark.parametrize("controls", [{}, {"model": "newton"}, {"jacobian_available": 0}], ids=str)
def test_a_loss_applies_to_the_norm(loss, controls):
    """One observation has no residual at the start, and the last two have no loss."""
    rho = RHO.get(loss) or {nls.Loss.HUBER: RHO["huber"], np.arctan: np.arctan}.get(loss, np.log1p)
    seen = np.random.default_rng(3).normal(0, 0.3, (12, 2))
    seen[:3] = [[0, 0], [3, 4], [1.4, -0.2]]

    def cost(x):
        squares = ((x - seen) ** 2).sum(axis=1)
        return (0.8**2 * rho(squares[:10] / 0.8**2).sum() + squares[10:].sum()) / 2

    problem = nls.Problem()
    centre = problem.unknowns([[0.0, 0.0]])
    problem.add(offset, centre[0], seen[:10], loss=loss, f_scale=0.8)
    problem.add(offset, centre[0], seen[10:])
    result = problem.solve(**controls)
    steps, x = 1e-4 * np.eye(2), result.x
    assert result.inform.obj == pytest.approx(cost(x), rel=1e-13)
    assert [(cost(x + h) - cost(x - h)) / 2e-4 for h in steps] == pytest.approx([0, 0], abs=1e-6)
    np.testing.assert_allclose(result.c, (x - seen).ravel(), atol=1e-15)
    if rho not in (np.log1p, np.arctan):  # whose negative curvature is left out
        ends = [[(h + k, h - k) for h in steps] for k in steps]
        curvature = [
            [cost(x + p) + cost(x - p) - cost(x + q) - cost(x - q) for p, q in row] for row in ends
        ]
        truth = np.linalg.inv(np.array(curvature) / 4e-8)
        np.testing.assert_allclose(problem.covariance(centre), truth, atol=1e-6)


def test_one_step_under_a_loss_is_a_weighted_mean():
    """The weights are rho' at the start, so the step cannot overshoot."""
    seen = np.random.default_rng(7).normal(3, 2, (9, 2))
    problem = nls.Problem()
    centre = problem.unknowns([[1.0, 2.0]])
    problem.add(offset, centre[0], seen, loss="cauchy")
    weights = 1 / (1 + ((centre.value - seen) ** 2).sum(axis=1))
    result = problem.solve(maxit=1, globalization="trust_region", initial_radius=1e6)
    np.testing.assert_allclose(result.x, np.average(seen, axis=0, weights=weights))


def test_adding_after_a_solve_goes_on_from_the_values_reached():
    problem = nls.Problem()
    x, target = problem.unknowns([-3.0]), np.array([4.0])
    problem.add(lambda x, y: x * x - y, x, target)
    target[0] = 100  # it was copied
    assert problem.solve().x == pytest.approx(-2)
    y = problem.unknowns([0.0])
    problem.add(lambda x, y: y - x, x, y)
    assert problem.solve(maxit=0).c == pytest.approx([0, 2], abs=1e-7)
    x.value = 3
    assert problem.solve().x == pytest.approx([2, 2])
    x[0].value = -1
    assert problem.solve().x == pytest.approx([-2, -2])


def test_a_call_for_each_block_and_observation_gives_the_same():
    survey, problem = Survey(), nls.Problem()
    points = [problem.unknowns([each]) for each in survey.start]
    scale = problem.unknowns([1.0])
    for i, j, length in zip(survey.i, survey.j, survey.lengths, strict=True):
        problem.add(distance, points[i], points[j], scale, length)
    for i, seen in zip(survey.fixes, survey.seen, strict=True):
        problem.add(offset, points[i], [seen])
    result, together = problem.solve(), survey.state()[0].solve()
    np.testing.assert_allclose(result.x, together.x, rtol=1e-9)
    np.testing.assert_allclose(result.c, together.c, atol=1e-9)


@pytest.mark.parametrize(
    "controls",
    [
        {"model": "newton"},
        {"model": "tensor_gauss_newton"},
        {"globalization": "dogleg", "initial_radius": 0.01},
        {"linear_solver": "lsqr"},
        {"jacobian_available": 0},
        {"f_indexing": True},
    ],
    ids=str,
)
def test_the_controls_apply(controls):
    survey = Survey()
    result, usual = survey.state()[0].solve(**controls), survey.state()[0].solve()
    assert result.success
    np.testing.assert_allclose(result.x, usual.x, rtol=1e-6)
    assert np.array_equal(result.x, usual.x) == ("f_indexing" in controls)


def test_a_spec_file_and_printing(tmp_path, capsys):
    path = tmp_path / "short.spc"
    path.write_text("BEGIN NLS\n maximum-number-of-iterations 1\n print-level 1\nEND\n")
    assert Survey().state()[0].solve(specfile=path).status == nls.Status.ITERATION_LIMIT
    assert "iter" in capsys.readouterr().out
    assert Survey().state()[0].solve(specfile=path, maxit=50).success


def test_a_message_counts_the_unknowns_as_the_result_does():
    problem = nls.Problem()
    x = problem.unknowns([5.0, 5.0, 5.0, 1.0], fixed=[True, True, False, False])
    problem.add(lambda x: x - 1, x[2])
    problem.add(lambda x: abs(x - 0.3) + 1, x[3])
    assert "x[3]" in problem.solve().message


def test_a_start_that_is_not_finite_names_its_observation():
    survey = Survey()
    survey.seen[1, 1] = np.nan
    words = r"residual 1 of observation 1 of offset \(call 2 of add; blocks 0\) is nan"
    with pytest.raises(ValueError, match=words):
        survey.state()[0].solve()
    problem = nls.Problem()
    x = problem.unknowns([1.0, 0.0, 2.0])

    def root(a):  # from 0 no move at all can be made
        return np.sqrt(a) + np.sqrt(a * (a - 0.9))

    problem.add(root, x[[2, 0, 0, 1]])
    with pytest.raises(ValueError, match=r"observation 3 of root .* has a derivative that is not"):
        problem.solve()
    x.value[0] = np.inf
    with pytest.raises(ValueError, match=r"call 1 of unknowns must be finite.*\[0\] is inf"):
        problem.solve()


def test_a_bounded_loss_does_not_hide_an_infinite_residual():
    problem = nls.Problem()
    problem.add(lambda x, y: x - y, problem.unknowns([1.0])[0], [1, np.inf], loss="arctan")
    with pytest.raises(ValueError, match=r"observation 1 .* is -inf"):
        problem.solve()


MISUSE = [
    ("add(offset, x[[0, 3]], y[:2])", ValueError, r"1 \(point\) of offset.* 0 to 2.*got 3, at obs"),
    ("add(offset, x[[0, -1]], y[:2])", ValueError, r"\(point\).*got -1, at observation 1"),
    ("add(offset, x[3], y)", ValueError, r"\(point\).*got 3"),
    ("add(offset, x[[0.0, 1.0]], y[:2])", TypeError, r"\(point\).*must hold integers"),
    ("add(offset, x[[True, False]], y)", ValueError, r"\(point\).*mask must have shape \(3,\)"),
    ("add(offset, x[:, 0], y)", TypeError, r"\(point\).*whole blocks"),
    ("add(offset, x[0][1], y)", TypeError, r"\(point\).*whole blocks"),
    ("add(offset, [x[0], x[1]], y)", TypeError, r"\(point\).*list of unknowns"),
    ("add(offset, x, y[:2])", ValueError, r"\(seen\) of offset has 2 rows.*\(point\).* has 3"),
    ("add(offset, x, ['a'] * 3)", TypeError, r"\(seen\).*real numbers"),
    ("add(offset, x, np.ones((3, 5)))", ValueError, r"with shapes \(2,\), \(5,\)"),
    ("add(offset, x)", TypeError, "1 arguments for offset.*'seen'"),
    ("add(offset, y, y)", TypeError, "No argument of offset is unknowns"),
    ("add(offset, nls.Problem().unknowns(y), y)", ValueError, "another Problem"),
    ("add(x, x)", TypeError, "function must be callable"),
    ("add(lambda x: None, x)", TypeError, "The value of <lambda>.*None"),
    ("add(lambda x: [], x)", ValueError, "at least one residual"),
    ("add(lambda x: x, problem.unknowns(np.ones((1, 400))))", ValueError, "Split it"),
    ("add(offset, x, y, loss='hubber')", ValueError, "loss.*huber"),
    ("add(offset, x, y, loss=lambda z: [z, z])", ValueError, "loss must give shape"),
    ("add(offset, x, y, loss='huber', f_scale=0)", ValueError, "f_scale"),
    ("unknowns(1.0)", ValueError, "a row for each block"),
    ("unknowns([[1, np.nan]])", ValueError, r"start must be finite.*\[0, 1\]"),
    ("unknowns(y, fixed=[0, 1, 2])", TypeError, "mask of booleans"),
    ("unknowns(y, fixed=[True] * 4)", ValueError, r"fixed must have shape \(3,\) for rows"),
    ("unknowns(y, bounds=(0, [1, 2, 3]))", ValueError, "upper bounds must have"),
    ("unknowns(y, bounds=([0, 2], 1))", ValueError, r"no value for the entry \[0, 1\]"),
    ("unknowns(y, bounds=1)", ValueError, "a pair"),
    ("solve()", RuntimeError, "no observations"),
    ("solve(loss='huber')", ValueError, "give them to add"),
    ("covariance(x[0])", RuntimeError, r"solve\(\) first"),
    ("covariance(x[7])", ValueError, "Argument 1 of covariance.*got 7"),
    ("covariance(0)", TypeError, "must be unknowns"),
]


@pytest.mark.parametrize(("call", "error", "words"), MISUSE, ids=[each[0] for each in MISUSE])
def test_misuse_names_its_cause(call, error, words):
    problem, y = nls.Problem(), np.ones((3, 2))
    with pytest.raises(error, match=words):
        eval(f"problem.{call}", globals() | {"problem": problem, "x": problem.unknowns(y), "y": y})


@pytest.fixture(scope="module")
def scene():
    """Large enough for threads, and with no noise, so that the truth is known."""
    rng = np.random.default_rng(4)
    cameras = np.tile([0, 0, 0, 0, 0, -6.0, 800, 0, 0], (6, 1))
    cameras[:, :2] = np.column_stack([np.resize([-0.3, 0.3], 6), np.linspace(-1, 1, 6)])
    points = rng.uniform(-1.5, 1.5, (4500, 3))
    i = rng.permuted(np.tile(np.arange(6), (4500, 1)), axis=1)[:, :4].ravel()
    j = np.arange(4500).repeat(4)
    pixels = large._project(np.hstack([cameras[i], points[j]]).T).T
    start = cameras.copy()
    start[2:, :6] += rng.normal(0, 0.02, (4, 6))
    return bundle.Scene(start, points + rng.normal(0, 0.05, points.shape), i, j, pixels), cameras


def test_neither_threads_nor_the_order_of_observations_change_a_bit(scene):
    (scene, truth), fixed = scene, np.arange(6) < 2
    problem, cameras = state_bundle(scene, fixed=fixed)
    alone = problem.solve()
    assert (alone.success, alone.inform.linear_solver) == (True, "dense_schur")
    np.testing.assert_allclose(cameras.value, truth, atol=1e-6)
    assert np.array_equal(state_bundle(scene, fixed=fixed)[0].solve(threads=3).x, alone.x)

    order = np.random.default_rng(5).permutation(len(scene.pixels))
    shuffled = bundle.Scene(*scene[:2], *(each[order] for each in scene[2:]))
    result = state_bundle(shuffled, fixed=fixed)[0].solve(threads=2)
    assert np.array_equal(result.x, alone.x)
    assert np.array_equal(result.c, alone.c.reshape(-1, 2)[order].ravel())


def test_a_scattered_chain_is_gathered_and_solved():
    """Each link is 1 plus a shared drift. The first height is 0, and the last is 2 a link."""
    n = 12_000
    at = np.random.default_rng(6).permutation(n)
    problem = nls.Problem()
    heights, drift = problem.unknowns(np.zeros(n)), problem.unknowns([0.0])
    problem.add(lambda a, d, b: b - a - d - 1, heights[at[:-1]], drift[0], heights[at[1:]])
    problem.add(offset, heights[at[[0, -1]]], [0, 2 * (n - 1)])
    assert problem.solve().success
    np.testing.assert_allclose(heights.value[at], 2 * np.arange(n), atol=1e-6)
    assert abs(np.diff(problem._system().places[at[1:-1]])).max() == 1


def test_ctrl_c_leaves_the_best_point(scene, monkeypatch):
    class Interrupting:
        lines = 0

        def write(self, text):
            self.lines += text.count("\n")
            if self.lines == 3:
                self.lines += 1
                _thread.interrupt_main()

        def flush(self):
            pass

    problem, _ = state_bundle(scene[0])
    first = problem.solve(maxit=0).inform.obj
    monkeypatch.setattr(sys, "stdout", Interrupting())
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            problem.solve(print_level=1, threads=2)
    finally:
        signal.signal(signal.SIGINT, before)
    assert 1e-6 < problem.solve(maxit=0).inform.obj < first / 10


def run(example, arguments, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["example", *map(str, arguments)])
    example.main()
    lines = capsys.readouterr().out.splitlines()
    assert lines[3].startswith("Converged")
    return [float(line.split(": ")[1].split()[0]) for line in lines[1:3]]


def test_the_example_of_a_bundle_reaches_its_noise(monkeypatch, capsys):
    before, after = run(bundle, [], monkeypatch, capsys)
    assert 0.4 < after < 0.5 < before


@pytest.mark.skipif(data.folder("bal") is None, reason="NLS_DATA has no bal folder")
def test_a_published_bundle_reaches_the_cost_that_ceres_does():
    problem, _ = state_bundle(bundle.read(large.bundle_path("trafalgar")))
    assert problem.solve(stop_f_relative=1e-6).inform.obj == pytest.approx(30378.64, rel=1e-5)


def test_the_example_of_a_pose_graph_reaches_its_noise(monkeypatch, capsys, tmp_path):
    before, after = run(pose_graph, ["--picture", tmp_path / "p.png"], monkeypatch, capsys)
    assert 2 * after == pytest.approx(3 * (459 - 399), rel=0.3)
    assert before > 100 * after
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_a_g2o_file_in_space(tmp_path):
    """Two quarter turns about z, each after a step forward, agree with the edge across them."""
    turn, weights = "0 0 0.7071067811865476 0.7071067811865476", np.eye(6)[np.triu_indices(6)]
    lines = [f"VERTEX_SE3:QUAT {label} 0 0 0 0 0 0.{k}0 1" for k, label in enumerate([4, 7, 9])]
    edges = [f"4 7 1 0 0 {turn}", f"7 9 1 0 0 {turn}", "4 9 1 1 0 0 0 1 0"]
    lines += [f"EDGE_SE3:QUAT {edge} {' '.join(map(str, weights))}" for edge in edges]
    (tmp_path / "turns.g2o").write_text("\n".join(lines))
    graph, problem = pose_graph.read(tmp_path / "turns.g2o"), nls.Problem()
    poses = problem.unknowns(graph.poses, fixed=[True, False, False])
    problem.add(pose_graph.error_in_space, *poses[graph.ends.T], graph.measured, graph.roots)
    problem.solve()
    truth = [[1, 0, 0, 0, 0, np.pi / 2], [1, 1, 0, 0, 0, np.pi]]
    np.testing.assert_allclose(poses.value[1:], truth, atol=1e-7)
