"""The same four animals, as ecologists write them; and tables that fit two readings."""

import numpy as np
import pytest

from reachmark import ReachmarkError, read_histories
from reachmark.data.readers.histories import read_and_count
from reachmark.notes import doubts_among
from reachmark.study.data import Data
from reachmark.study.timing import Time

WORDS = ["1101", "1010", "0110", "1011"]
EVENTS = [[int(digit) for digit in word] for word in WORDS]


def table(header, row, seen="1", unseen="0"):
    """`row` is filled with {0} to {3}, {ch}, {id}, {n} and {flag}."""
    rows = [
        row.format(*(seen if d == "1" else unseen for d in word), ch=word, id="abcd"[n], n=n + 1, flag=n % 2)
        for n, word in enumerate(WORDS)
    ]
    return "\n".join(filter(None, [header, *rows])) + "\n"


def long(header, row, times=(2019, 2020, 2021, 2022), marks=(None, "1")):
    rows = [
        row.format(
            id="abcd"[n],
            t=times[t],
            seen=marks[int(digit)],
            flag=n % 2,
            mass=10 * n + t,
            again="1" in word[:t],
        )
        for n, word in enumerate(WORDS)
        for t, digit in reversed(list(enumerate(word)))
        if marks[int(digit)] is not None
    ]
    return "\n".join([header, *rows]) + "\n"


@pytest.fixture
def read(tmp_path):
    def read(text, name="h.csv", time=None, **keys):
        (tmp_path / name).write_text(text, encoding="utf-8")
        if time:
            return read_and_count([tmp_path / name], Data(histories=name, **keys), None, Time(**time))[0]
        return read_histories(tmp_path / name, **keys)

    return read


WIDE, YEARS = "{id},{0},{1},{2},{3}", "id,2019,2020,2021,2022"
SPELLINGS = "Y/N yes/no TRUE/FALSE T/F x/ X/0 P/A present/absent seen/not_seen +/- ✓/ 1/NA 1.0/0.0 X/O"
ORDINARY = {
    **{pair: (table(YEARS, WIDE, *pair.split("/")), []) for pair in SPELLINGS.split()},
    "numbered header": (table("bird,1,2,3,4", WIDE), []),
    "numbered from 0": (table("Fish ID,T0,T1,T2,T3", WIDE), []),
    "write.csv twice": (table('"","X","X2019","X2020","X2021","X2022"', '"{n}",{n},{0},{1},{2},{3}'), []),
    "row names": (table("X,X1,X2,X3,X4", WIDE), []),
    "names made unique": (table("id,y,y.1,y.2,y.3", WIDE), []),
    "readr's names": (table("...1,...2,...3,...4,...5", WIDE), []),
    "months": (table("id,marked,May,June,July,Aug", "{id},{flag},{0},{1},{2},{3}"), ["marked"]),
    "seasons": (table("id,spring19,fall19,spring20,fall20", WIDE), []),
    "ordinals": (table("id,1st,2nd,3rd,4th,clipped", WIDE + ",{flag}"), ["clipped"]),
    "release apart": (table("id,release,recap1,recap2,recap3", WIDE) + "e,1,0,0,0\n", []),
    "a total": ("id,t1,t2,t3,t4,n\na,1,1,0,1,3\nb,1,0,1,0,2\nc,0,1,1,0,2\nd,1,0,1,1,3\n", ["n"]),
    "more masses than occasions": (
        table("id,mass1,mass2,mass3,mass4,mass5,o1,o2,o3,o4", "{id},20,21,2{n},NA,24,{0},{1},{2},{3}"),
        [f"mass{n}" for n in range(1, 6)],
    ),
    "taking turns": (
        table("id,y1,br1,y2,br2,y3,br3,y4", "{id},{0},{flag},{1},0,{2},1,{3}"), ["br1", "br2", "br3"]
    ),
    "history under any name": (table("ring,record,clipped,sick", "{id},{ch},{flag},1") + "e,1101,0,0\n",
                               ["clipped", "sick"]),
    "kilohertz": (table("id,freq,ch", "{id},149{n}20,{ch}"), ["freq"]),
    "megahertz": (table("id,Frequency,ch", "{n}0,149.{n}2,{ch}"), ["Frequency"]),
    "kind of tag": (table("tag,ring,ch", "V{flag},{id},{ch}"), ["tag"]),
    "semicolons": (table("ch,freq", "{ch},1;"), []),
    "semicolons, no header": (table("", "{ch},1;"), []),
    "semicolons in a column": (table("ch\tfreq\tend", "{ch}\t1\t;"), []),
    "MARK with a header": (table("ch freq mass", "{ch} 1 2{n}.5;"), ["mass"]),
    "text, no header": (table("", "{ch} Female"), ["2"]),
    "commas": (table("ch", '"{0}, {1}, {2}, {3}"'), []),
    "sightings": (long("Band,Year,sex", "{id},{t},{flag}"), ["sex"]),
    "recapture flag": (long("id,year,recap,mass", "{id},{t},{again},{mass}"), []),
    "yes and no": (long("animal,session,caught", "{id},S{t},{seen}", (8, 9, 10, 11), ("no", "yes")), []),
    "counted": (long("id,year,count", "{id},{t},{seen}", marks=("0", "3")), []),
    "dates": (long("pit,date", "{id},{t}/05/2020", ("01", "08", "15", "22")), []),
    "occasion and date": (long("id,occasion,date", "{id},{t},{mass}", (1, 2, 3, 4)), []),
    "every mass": (
        long("id,occ,seen,mass", "{id},{t},{seen},{mass}", marks="01"), [f"mass_{n}" for n in range(1, 5)]
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_table_is_read_without_keys(read, name):
    text, covariates = ORDINARY[name]
    histories = read(text)
    assert histories.events[:4].tolist() == EVENTS and len(histories.states) == 1
    assert set(histories.frequency) == {1} and "interval" not in histories.occasions
    assert list(histories.animals) == covariates
    assert not doubts_among(histories.notes)


@pytest.mark.parametrize(
    ("text", "message", "keys"),
    [
        (table("id,A1,A2,B1,B2", WIDE), "A1 to A2 or B1 to B2", {"occasion_columns": ["A1", "B2"]}),
        (table("id,count,ch", "{id},{n}{n},{ch}"), "line 5: count '44' could be", {"covariates": ["count"]}),
        (table("freq,ch", "149.{n}2,{ch}"), "or a radio frequency", {"covariates": ["freq"]}),
        (table("freq,n,ch", "1,{n}0,{ch}"), "both 'freq' and 'n'", {"frequency": "freq"}),
        (table(YEARS, WIDE, "1", "."), "not seen or not sampled", {"unseen": "."}),
        (long("id,year,month", "{id},{t},{mass}"), "both 'year' and 'month'", {"covariates": ["month"]}),
        (long("id,year,hit", "{id},{t},{seen}", marks="01"), "'hit' could say", {"columns": {"seen": "hit"}}),
        (
            long("id,year,seen", "{id},{t},{seen}", marks="02"),
            "state or a number",
            {"columns": {"seen": "seen"}},
        ),
        (
            long("Tier,Jahr", "{id},{t}"),
            "a row an encounter",
            {"columns": {"animal": "Tier", "occasion": "Jahr"}},
        ),
        (long("id,trip", "{id},{t}", "zyxw"), "order of the occasions", {"time": {"labels": list("zyxw")}}),
    ],
    ids=range(10),
)
def test_two_readings_stop_and_the_key_settles_it(read, text, message, keys):
    with pytest.raises(ReachmarkError, match=message):
        read(text)
    histories = read(text, **keys)
    assert histories.events.tolist() == EVENTS and histories.frequency.sum() == 4


def test_every_column_has_its_role(read):
    histories = read(
        table('"",id,Dam,Bridge,Weir,Sea,male,mass', "{n}," + WIDE + ",{flag},3"), covariates=["mass"]
    )
    assert [role[1:] for role in histories.reading] == [
        ("column 1", "", "ignored"),
        ("id", "animal", "recognised"),
        *((place, "occasion", "recognised") for place in ("Dam", "Bridge", "Weir", "Sea")),
        ("male", "covariate", "recognised"),
        ("mass", "covariate", "declared"),
    ]


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (table("id,Dam,Bridge,Weir,Sea,clipped", WIDE + ",{flag}"), "Dam, Bridge, Weir, Sea, clipped"),
        (table("id,2019,2020,2022,2023", WIDE), "time.intervals: [1, 2, 1]"),
        (table("id,ch", "{id},{ch}") + "a,0011\n", "'a' is on line 6 again"),
        ("ch,birds\n" + "".join(f"{n:03b},{n + 3}\n" for n in range(1, 8)), "'birds' may count animals"),
        ("t1,t2,t3\n" + "1,0,1\n1,1,0\n" * 8 + "2,0,2\n0,2,4\n", "numbers of captures"),
    ],
    ids=range(5),
)
def test_a_reading_that_may_be_wrong_is_doubted(read, text, doubt):
    assert [doubt in found for found in doubts_among(read(text).notes)] == [True]


def test_codes_of_any_length_between_commas(read):
    histories = read('ch\n"1,12,0"\n"10,0,2"\n')
    assert histories.states == ("1", "2", "10", "12") and histories.events.tolist() == [[1, 4, 0], [3, 0, 2]]
    assert read('ch\n"1,101"\n"1,010"\n').events.tolist() == EVENTS[:2]  # a spreadsheet's thousands


@pytest.mark.parametrize("states", ["NY", "AP", "FT", "XY", "NS"])
def test_letters_beside_a_zero_are_states(read, states):
    one, other = states
    assert read(f"t1,t2,t3\n{one},0,{other}\n0,{other},{one}\n").states == (one, other)


def test_columns_sorted_as_text_are_put_in_order(read):
    names = sorted(f"y{n}" for n in range(1, 12))
    histories = read(",".join(names) + "\n" + ",".join(str(int(n in ("y2", "y11"))) for n in names) + "\n")
    assert np.flatnonzero(histories.events[0]).tolist() == [1, 10]
    with pytest.raises(ReachmarkError, match="order of time"):
        read(table("id,Apr,Jul,Jun,May", WIDE))


def test_a_long_table_gives_states_intervals_and_steps(read):
    histories = read("id,year,state\na,2001,pond\na,2004,creek\nb,2002,pond\nb,2002,pond\n")
    assert histories.events.tolist() == [[2, 0, 1], [0, 2, 0]]
    assert histories.occasions["interval"].tolist()[:2] == [1, 2]
    dated = "id,date\na,2001-05-01\na,2001-05-20\na,2001-08-02\nb,2001-06-30\n"
    assert read(dated, time={"step": "month"}).events.tolist() == [[1, 0, 0, 1], [0, 1, 0, 0]]
    assert read(dated, time={"dates": ["2001-05", "2001-07"]}).events.tolist() == [[1, 1], [1, 0]]
    with pytest.raises(ReachmarkError, match=r"line 2.*two states on one occasion"):
        read("id,year,state\na,2001,A\na,2001,B\na,2002,B\n")
