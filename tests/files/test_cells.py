import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from consumer.files import cells
from consumer.files.numbers import Numbers
from consumer.files.writing import replacing
from consumer.transfer.valuations import ExportRow, read_valuations, write_valuations


@pytest.mark.parametrize(
    ("column", "delimiter", "value"),
    [
        (["1.234"], ",", 1.234),
        (["1,234"], ";", 1.234),
        (["1.234", "0.5"], ";", 1.234),
        (["0,125"], ",", 0.125),
        (["1.234,5"], ";", 1234.5),
        (["1 234,5 €"], ";", 1234.5),
        (["1,234,567"], ",", 1234567),
        (["-$4.50"], ",", -4.5),
        (["\N{MINUS SIGN}.5"], ",", -0.5),
        (["1,5E-03"], ";", 0.0015),
    ],
)
def test_the_first_number_of_a_column(column, delimiter, value):
    assert Numbers(column, delimiter)(column[0]) == value


@pytest.mark.parametrize(
    ("column", "delimiter"),
    [(["1,234"], ","), (["1.234"], ";"), (["1.234", "0,5"], "\t"), (["1,234", "0,5", "0.5"], ";")],
)
def test_a_number_that_reads_two_ways_is_not_guessed(column, delimiter):
    with pytest.raises(ValueError, match="thousands separator"):
        Numbers(column, delimiter)(column[0])


@pytest.mark.parametrize("cell", ["inf", "1e999", "1_000", "1.2.3", "12,34,5", "-", ".", "5%"])
def test_what_is_no_usable_number(cell):
    with pytest.raises(ValueError, match=r"expected a number|too large"):
        Numbers([], ",")(cell)


def test_placements_with_spaces_are_written_as_json():
    assert cells.names("home, email") == ("home", "email")
    assert cells.names('["home page", 7]') == ("home page", "7")


@given(st.text("'=+-@\"07.E, \t\r\n;aé", min_size=1, max_size=8), st.booleans())
@example("1.2E+10", False)
@example('="007"', True)
def test_an_exported_id_is_no_formula_and_reads_back_as_it_was(tmp_path_factory, id_, marked):
    path = tmp_path_factory.getbasetemp() / "exported.csv"
    with path.open("w", encoding="utf-8", newline="") as file:
        write_valuations(
            file, [ExportRow(id_, 1.234, 1e-7, (1, 3), 1, 2, 0.0, None, 0, 0.1)], marked
        )
    assert read_valuations(path) == [(id_, 1.234, 1e-7, (1, 3), True)]
    assert cells.as_text(id_, marked)[0] not in "=+-@\t\r"


def test_a_write_that_fails_leaves_the_old_file(tmp_path):
    path = tmp_path / "backup.json"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as file:
        file.write("half")
        raise KeyboardInterrupt
    assert [(one, one.read_text()) for one in tmp_path.iterdir()] == [(path, "old")]
