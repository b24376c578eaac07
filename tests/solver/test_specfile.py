"""Spec files, as people write and save them."""

from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nls
from nls._solver.specfile import default_specfile
from tests.support import Quadrics, run

SHIPPED = Path(__file__).parents[2] / "specfiles"
SAMPLE = """\
Notes outside a block are skipped: maximum-number-of-iterations 1
! a comment, café
BEGIN RUNNLS SPECIFICATIONS
  print-level 9
END
BEGIN NLS SPECIFICATIONS
* another comment
  maximum-number-of-iterations   200      anything after the value is a comment
  absolute-gradient-accuracy-required  1.5D-8!and so is this
  print-objective
  sub-problem-direct .FALSE.
  model-used  tensor_newton
  norm-used -1
END NLS SPECIFICATIONS
BEGIN NLS-INNER SPECIFICATIONS
  model-used  4
END
BEGIN NLS-INNER-RQS SPECIFICATIONS
  factorization-limit 9
END
BEGIN GLRT SPECIFICATIONS
  maximum-number-of-iterations 30
  number-extra-n-vectors-used 4
END
"""
MEANING = nls.Control(
    maxit=200,
    stop_g_absolute=1.5e-8,
    print_obj=True,
    subproblem_direct=False,
    model=7,
    norm=-1,
    subproblem_control={"model": 4},
    glrt_options={"itmax": 30},
)


@pytest.fixture
def read(tmp_path):
    def read(contents, solver=None):
        path = tmp_path / "run.spc"
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        solver = solver or nls.Solver()
        solver.read_specfile(path)
        return solver.control

    return read


def block(*lines):
    return "\n".join(["BEGIN NLS", *lines, "END"])


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "latin-1"]
)
@pytest.mark.parametrize(
    "edit",
    [
        str,
        str.upper,
        str.lower,
        str.rstrip,
        lambda text: text.replace(" ", "\t"),
        lambda text: text.replace(" ", "\xa0"),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text[text.index("BEGIN NLS ") :],
    ],
)
def test_every_way_of_saving_reads_alike(read, edit, encoding):
    assert read(edit(SAMPLE).encode(encoding)) == MEANING


def test_logical_words(read):
    for word in ["ON", "t", "Yes", "y", "TRUE", ".true.", "", "! no"]:
        assert read(block(f"print-objective {word}")).print_obj is True
    for word in ["OFF", "f", "No", "n", "FALSE", ".false."]:
        assert read(block(f"sub-problem-direct {word}")).subproblem_direct is False


@pytest.mark.parametrize("word", ["0.125", "+.125", "125d-3", "1.25E-1", "12.5e−2", "0.00125D+02"])
def test_numbers(read, word):
    assert read(block(f"minimum-step-allowed {word}")).stop_s == 0.125


@pytest.mark.parametrize(
    ("given", "prefix"),
    [('"run 1! %s" no', "run 1! %s"), ("'a'", "a"), ("“é😀”", "é😀"), ("a b", "a")],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_text(read, given, prefix, encoding):
    assert read(block(f"output-line-prefix {given}").encode(encoding)).prefix == prefix


@pytest.mark.parametrize(
    "line",
    [
        "maximum-number-of-iterations many",
        "maximum-number-of-iterations 2.5",
        "maximum-number-of-iterations 99999999999",
        "maximum-number-of-iterations",
        "minimum-step-allowed 1,5",
        "minimum-step-allowed 1e999",
        "minimum-step-allowed nan",
        "minimum-step-allowed 1e",
        "print-objective perhaps",
        "model-used 99",
        "norm-used 6",
        'output-line-prefix "open',
        "output-line-prefix " + "x" * 40,
    ],
)
def test_a_bad_value_is_located_and_changes_nothing(read, line):
    solver = nls.Solver()
    with pytest.raises(ValueError, match=rf"run\.spc, line 3: .*{line.split()[0]}"):
        read(block("print-level 1", line).replace("\n", "\r\n"), solver)
    assert solver.control == nls.Control()


def test_an_unknown_keyword_warns_and_offers_the_nearest(read):
    with pytest.warns(
        nls.SpecfileWarning, match="line 2.*'print-levle'.*Did you mean 'print-level'"
    ):
        assert read(block("print-levle 1", "start-print 2")) == nls.Control(start_print=2)


def test_a_block_without_an_end_warns(read):
    with pytest.warns(nls.SpecfileWarning, match="no END"):
        assert read("BEGIN NLS\nprint-level 1").print_level == 1


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("", "no NLS block"),
        ("print-level 1", "no NLS block"),
        ("BEGIN SLS\nEND", "no NLS block"),
        (b"\x7fELF\0\0", "not a text file"),
        (" " * 2**20 + block(), "at most 1048576 bytes"),
    ],
    ids=range(5),
)
def test_a_file_that_is_no_spec_file_says_so(read, contents, message):
    with pytest.raises(ValueError, match=message):
        read(contents)


def test_the_defaults_file_is_current_and_sets_every_control(read):
    assert (SHIPPED / "defaults.spc").read_text() == default_specfile()
    solver = nls.Solver(
        f_indexing=True,
        prefix="a",
        subproblem_control={"maxit": 1},
        psls_options={"icfs_vectors": 1},
    )
    assert read(default_specfile(), solver) == nls.Control()


@pytest.mark.parametrize("path", sorted(SHIPPED.glob("*.spc")), ids=lambda path: path.name)
def test_the_shipped_files_solve(read, path):
    problem = Quadrics.random()
    result, _ = run(problem, **read(path.read_bytes())._as_dict())
    assert result.x == pytest.approx(problem.solution(), abs=1e-3)


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.integers(0, len(SAMPLE)), st.binary(max_size=12))
@pytest.mark.filterwarnings("ignore::nls.SpecfileWarning")
def test_a_damaged_file_is_read_or_changes_nothing(tmp_path_factory, place, damage):
    path = tmp_path_factory.getbasetemp() / "damaged.spc"
    path.write_bytes(SAMPLE.encode()[:place] + damage + SAMPLE.encode()[place:])
    solver = nls.Solver()
    try:
        solver.read_specfile(path)
    except ValueError:
        assert solver.control == nls.Control()
    else:
        assert solver.control != nls.Control()
