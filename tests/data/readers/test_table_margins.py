"""What surrounds a table's data: units, sums, rules, row names and rewritten headings."""

import pytest

from reachmark.data.readers.headings import restored, twins
from reachmark.data.readers.tables import read_plain_table
from reachmark.errors import ReachmarkError

DATA = [["La Grange", "2021-05-01", "612"], ["Alton", "", "70"], ["Peoria", "2021-05-03", "8"]]
ROWS = "".join(",".join(row) + "\n" for row in DATA)
ALIGNED = "La Grange  2021-05-01     612\nAlton                      70\nPeoria     2021-05-03       8\n"
HEADER = "Pool name  Scan date   length\n"


@pytest.fixture
def read(tmp_path):
    def reading(text):
        (tmp_path / "t.txt").write_text(text, encoding="utf-8")
        return read_plain_table(tmp_path / "t.txt", expect=["length"])

    return reading


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("pool,time,length\n,UTC,mm\n" + ROWS, "line 2: a row of units"),
        ("pool,time,length\nunits,(yyyy-mm-dd),furlongs\n" + ROWS, "line 2: a row of units"),
        ("pool,time,length\n" + ROWS + "Total,,690\n", "line 5: a row of sums"),
        ("pool,time,length\n" + ROWS + "Sum,,690\nMean,,230.0\n", "line 6: a row of sums"),
        (
            "Reader 7, May\n" + HEADER + "---------  ----------  ------\n" + ALIGNED + "(3 rows affected)\n",
            "",
        ),
        (HEADER + ALIGNED, ""),
        ("pool|time|length\n----+----+------\n" + ROWS.replace(",", "|"), ""),
    ],
    ids=range(7),
)
def test_only_the_data_are_read(read, text, note):
    table = read(text)
    assert table.cells.to_numpy().tolist() == DATA
    assert note in " ".join(table.notes)


@pytest.mark.parametrize(
    "text",
    [
        "sex,length\nm,NA\nf,12\n",
        "fish,length\nfirst,mm\n2nd,12\nthird,14\n",
        "depth,length\n1,0\n0,1\n0,0\n1,1\n",
        "ch,length\n1000,1\n0100,1\n0010,1\n1110,3\n",
        "pool,length\nA,1\nB,2\nC,3\nD,6\n",
    ],
)
def test_data_that_resemble_units_or_sums_are_kept(read, text):
    assert len(read(text).cells) == text.count("\n") - 1


def test_sums_without_a_label_and_sums_that_do_not_add_up(read):
    assert len(read("depth,length\n1,1\n0,1\n1,1\n2,3\n").cells) == 3
    with pytest.raises(ReachmarkError, match="line 5: 'Total' looks like a row of sums"):
        read("pool,time,length\n" + ROWS + "Total,,745\n")


def test_a_line_that_breaks_the_fixed_widths_is_refused(read):
    with pytest.raises(ReachmarkError, match="line 3: the file has fixed-width columns"):
        read(HEADER + "---------  ----------  ------\nMississippi River 2021-05-01 612\n")


@pytest.mark.parametrize(
    "text", ['"length"\n"a" 5\n"b" 6\n', '"","length"\n"a",5\n"b",6\n', "...1,length\na,5\nb,6\n"]
)
def test_row_names(read, text):
    table = read(text)
    assert table.cells[table.row_names].tolist() == ["a", "b"]
    assert table.numbers("length").tolist() == [5, 6]


def test_a_decimal_comma_in_every_row_is_not_taken_for_row_names(read):
    with pytest.raises(ReachmarkError, match=r"(?s)line 2: 3 cells.*line 3: 3 cells"):
        read("fish,length\n1,612,5\n2,70,25\n")
    assert read("X,length\n4.5,1\n7.25,2\n").row_names is None


def test_rewritten_headings(read):
    written = ["X2019", "X2012.03", "2012-03-01 00:00:00", "ï..Date.and.Time..UTC.", "X1", "y.1"]
    assert [*map(restored, written)] == ["2019", "2012-03", "2012-03-01", "Date and Time (UTC)", "X1", "y.1"]
    assert twins("time", ["time", "time.1", "time...7", "time1"]) == ["time.1", "time...7"]
    table = read("ï..length,X2019,length.1\n1,2,3\n")
    assert (table.find("2019"), table.column("length")) == ("X2019", "ï..length")
