import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reachmark.data.histories import Histories
from reachmark.data.readers.histories import read_and_count, read_histories
from reachmark.data.readers.mark import format_inp
from reachmark.data.steps.prepare import history_table, release_table, transition_table
from reachmark.errors import ReachmarkError
from reachmark.files import write_table
from reachmark.study.data import Data

EVENTS = [[1, 1, 0, 2], [0, 1, 1, 0], [0, 0, 2, 1], [2, 0, 0, 0]]
SAME = {
    "a.inp": "/* two\nlines */ 1102 3;\n0110 /* here too */ 1 ; 0021\t1;\n2000 -2;",
    "no semicolons.txt": "1102 3\n0110 1\n0021 1\n2000 -2\n",
    "wrapped.inp": "1102\n 3;\n0110 1;\n0021 1;\n2000 -2;\n",
    "headed.txt": "H: H: H: H: S:\n/* note */\n1 1 0 2 3\n0 1 1 0 1\n0 0 2 1 1\n2 0 0 0 -2\n",
    "censored.txt": "H: S: RC:\n1102 3 0\n0110 1 0\n0021 1 0\n2000 2 -1\n",
    "rmark.csv": '"","ch","freq"\n"1","1102",3\n"2","0110",1\n"3","0021",1\n"4","2000",-2\n',
    "write.table.txt": '"ch" "freq"\n"1" "1102" 3\n"2" "0110" 1\n"3" "0021" 1\n"4" "2000" -2\n',
    "zeros lost.csv": "ch,freq\n1102,3\n110,1\n21,1\n2000,-2\n",
    "no header.csv": "1102,3\n0110,1\n0021,1\n2000,-2\n",
    "years.csv": "2001;2002;2003;2004;N\n1;1;0;2;3\n0;1;1;0;1\n0;0;2;1;1\n2;0;0;0;-2\n",
    "floats.csv": "a,b,c,d,n\n1.0,1.0,0.0,2.0,3\n0.0,1.0,1.0,0.0,1\n0.0,0.0,2.0,1.0,1\n2.0,0.0,0.0,0.0,-2\n",
}


@pytest.fixture
def read(tmp_path):
    def read(text, name="h.csv", **keys):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_histories(tmp_path / name, **keys)

    return read


@pytest.mark.parametrize("name", SAME)
def test_every_format_gives_the_same_histories(read, name):
    histories = read(SAME[name], name)
    assert histories.states == ("1", "2")
    assert histories.events.tolist() == EVENTS
    assert histories.frequency.tolist() == [3, 1, 1, 2]
    assert histories.removed.tolist() == [False, False, False, True]


def test_tables_1_and_2_count_animals_and_skip_the_gaps(read):
    histories = read(SAME["a.inp"], "a.inp", states=["Low", "High"])
    assert transition_table(histories).to_numpy().tolist() == [["Low", 4, 3], ["High", 1, 0]]
    assert release_table(histories).to_numpy().tolist() == [["Low", 4], ["High", 3]]
    table = history_table(histories)
    assert list(table) == ["animal", "1", "2", "3", "4"]
    assert table["animal"].is_unique
    assert table["4"].tolist() == ["High"] * 3 + ["", "Low", "", ""]


def test_groups_and_covariates_are_named_or_unmistakable(read):
    text = "110 2 1 9.5;\n011 0 4 NA;\n"
    with pytest.raises(ReachmarkError, match="--groups"):
        read(text, "h.inp")
    with pytest.raises(ReachmarkError, match="3 numbers follow"):
        read(text, "h.inp", groups=["m", "f"])
    histories = read(text, "h.inp", groups=["m", "f"], covariates=["mass"])
    assert histories.animals["group"].tolist() == ["m", "f", "f"]
    np.testing.assert_array_equal(histories.animals["mass"], [9.5, 9.5, np.nan])
    assert histories.frequency.tolist() == [2, 1, 4]
    guessed = read("110 1 0;\n011 0 1;\n", "h.inp")
    assert guessed.frequency.tolist() == [1, 1]
    assert "read as groups" in guessed.notes[0]


def test_a_group_coded_0_and_1_is_not_an_occasion(read):
    histories = read("id,t1,t2,t3,sex\nx,1,0,1,0\ny,0,1,1,1\n", groups=["sex"])
    assert histories.events.tolist() == [[1, 0, 1], [0, 1, 1]]
    assert histories.animals["sex"].to_dict() == {"x": "0", "y": "1"}


def test_more_than_ten_states_keep_their_order(read):
    histories = read("t1,t2,t3\n" + "".join(f"{state},0,{13 - state}\n" for state in range(1, 13)))
    assert histories.states == tuple(str(state) for state in range(1, 13))
    assert histories.events[:, 0].tolist() == list(range(1, 13))


def test_codes_unseen_uncertain_and_not_sampled(read):
    keys = {"codes": {"B": "breeder", "N": "other"}, "unseen": "x", "uncertain": {"U": "unknown"}}
    histories = read("BxU. 1.5;\nxN.B 1;\n", "h.inp", states=["other", "breeder"], **keys)
    assert histories.codes == ("other", "breeder", "unknown")
    assert histories.events.tolist() == [[2, 0, 3, -1], [0, 1, -1, 2]]


def test_every_row_is_counted(tmp_path):
    (tmp_path / "h.inp").write_text("110 1;\n000 5;\n101 0;\n001 2;\n")
    histories, tally = read_and_count([tmp_path / "h.inp"], Data(histories="h.inp"), None)
    assert tally == {"kept": 2, "never seen": 1, "frequency of 0": 1}
    assert histories.first.tolist() == [0, 2]  # first seen on the last occasion


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("h.inp", "1101 1;\n110 1;\n0110 1;\n", "line 2: the history '110' has 3"),
        ("h.inp", "1101 1;\n1100 1 1;\n0110 1;\n", "line 2: '1100 1 1' has 2 numbers"),
        ("h.inp", "1101 1;\n11O0 1;\n0110 1;\n", "line 2: the code 'O'"),
        ("h.inp", "1101 1;\n1100 one;\n", "line 2: column 2 'one' is not a number"),
        ("h.inp", "1101 1;\n/* a 1100 1;\n0110 1;\n/* b */ 0110 1;\n", "line 2: a comment opens"),
        ("h.inp", "10101100 1;\n" * 10, "known-fate"),
        ("h.inp", "1" * 10_001 + " 1;\n", "2 to 10,000 occasions"),
        ("h.csv", "ch\n1.01011E+17\n", "a spreadsheet has turned"),
        ("h.csv", "1,0,1,0\n0,1,1,0\n0,1\n", "line 3: '0 1' has 2 cells"),
        ("h.csv", "1,0,1,12\n0,1,1,7\n1,1,0,30\n", "column 4 .* does not look like an occasion"),
        ("h.csv", "id,t1,t2\na,1,0\nTotal,1,0\nb,1,1\n", "line 3: id 'Total'"),
        ("h.csv", "2002,2001,2003\n1,0,1\n0,1,0\n", "in order of time"),
        ("h.inp", "1?1 1;\n011 1;\n", "line 1: the code '\\?'"),
        ("h.csv", "1,2,3\n1,0,1\n0,2,3\n", "line 1: this row could be a header"),
        ("h.csv", "time,tag,receiver\n2015-02-01,1,r\n2015-03-01,1,r\n", "no capture histories"),
        ("h.csv", "101,2\n011,F\n110,1\n", "line 2: 2 'F' is not a number"),
    ],
    ids=range(16),
)
def test_bad_histories_are_refused_with_their_line(read, name, text, message):
    with pytest.raises(ReachmarkError, match=message):
        read(text, name)


@settings(max_examples=15)
@given(st.data())
def test_round_trip_through_inp(tmp_path_factory, data):
    states = tuple(f"pool */ {n}; é" for n in range(data.draw(st.integers(1, 40))))
    row = st.lists(st.integers(-1, len(states) + 1), min_size=4, max_size=4).filter(lambda r: max(r) > 0)
    events = np.array(data.draw(st.lists(row, min_size=1, max_size=5)), np.int16)
    number = np.arange(len(events))
    covariates = {"group": np.where(number % 2, "f", "m"), "mass": number / 8 - 0.25}
    written = Histories(
        states,
        pd.DataFrame(index=list("wxyz")),
        events,
        pd.DataFrame(covariates, [f"fish {n}" for n in number]),
        number + 0.5,
        number == 1,
        uncertain=("?",),
    )
    path = tmp_path_factory.mktemp("inp") / "histories.inp"
    path.write_text(format_inp(written), encoding="utf-8")
    back = read_histories(path)
    assert (back.codes, list(back.occasions.index)) == (written.codes, list("wxyz"))
    assert back.animals.to_dict() == written.animals.to_dict()
    for name in ("events", "frequency", "removed"):
        np.testing.assert_array_equal(getattr(back, name), getattr(written, name))


def test_round_trip_through_csv_never_writes_a_formula(read, tmp_path):
    states = ["=1+1", "NA"]
    write_table(
        history_table(read("/* @me */ 120 1;\n/* -x */ 020 1;", "h.inp", states=states)), tmp_path / "o.csv"
    )
    assert (tmp_path / "o.csv").read_text() == "animal,1,2,3\n'@me,'=1+1,NA,\n'-x,,NA,\n"
    back = read_histories(tmp_path / "o.csv", states=states)
    assert (back.events.tolist(), list(back.animals.index)) == ([[1, 2, 0], [0, 2, 0]], ["@me", "-x"])


@pytest.mark.slow
def test_reading_histories_leaves_the_database_unloaded():
    code = (
        "import sys, reachmark.data.steps.prepare; sys.exit(bool({'duckdb', 'matplotlib'} & "
        "set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("names", "animals"),
    [
        (["dipper/dipper.inp", "dipper/dipper.csv", "dipper/ed.txt"], 294),
        (["geese/geese.inp", "geese/allgeese.csv", "geese/geese.txt"], 21_435),
    ],
)
def test_published_data_agree_across_formats(public_data, names, animals):
    totals = []
    for name in names:
        histories = read_histories(public_data / name)
        totals.append(pd.Series(histories.frequency).groupby(list(histories.events.T)).sum().to_dict())
    assert totals[0] == totals[1] == totals[2]
    assert sum(totals[0].values()) == animals


def test_published_tables_that_need_keys(public_data):
    path = public_data / "yackulic2020/humpback_chub/HBC_data.csv"
    chub, raw = read_histories(path, covariates={"new": "V29"}, unseen=5, frequency="V28"), pd.read_csv(path)
    np.testing.assert_array_equal(chub.events, raw.loc[:, "V1":"V27"] % 5)
    np.testing.assert_array_equal(chub.frequency, raw["V28"])
    np.testing.assert_array_equal(chub.animals["new"], raw["V29"])
    shearwaters = read_histories(public_data / "shearwater/titis_with_uncertainty.csv", uncertain=3)
    assert (shearwaters.codes, shearwaters.events.shape) == (("1", "2", "3"), (1013, 7))
    trout = read_histories(public_data / "yackulic2020/rainbow_trout/RBT_Capture_History.txt")
    assert trout.events.shape == (2406, 19)
    with pytest.raises(ReachmarkError, match="known-fate"):
        read_histories(public_data / "mark_inp/blckduck.inp")
