import pytest

from reachmark.errors import ReachmarkError

RECEIVER = {"L": "VR2W-10", "H": "VR2W-20"}


def heard(*rows):
    """Animal one, at times in 2015 followed by L or H."""
    return "time,tag,receiver\n" + "".join(
        f"2015-{row[:-2]},A69-1601-1,{RECEIVER[row[-1]]}\n" for row in rows
    )


def test_last_and_majority(prepare):
    rows = heard(
        "01-20 10:00 H",  # the release occasion keeps the release state
        *("02-01 10:00 H", "02-02 10:00 H", "02-03 10:00 L", "02-03 11:00 L", "02-03 12:00 L"),  # more days
        *("03-01 10:00 L", "03-01 11:00 L", "03-02 10:00 H"),  # as many days, more pings
        *("04-01 10:00 H", "04-02 10:00 L"),  # a tie goes to the later
    )
    assert prepare(rows).seen["one"] == "1121"
    assert prepare(rows, reduction="majority").seen["one"] == "1211"


def test_occasions_and_days_are_cut_in_the_studys_zone(prepare):
    # Chicago is 6 hours behind on 1 March, and 5 on 1 April.
    rows = heard("03-01 05:59 H", "04-01 05:00 H")
    assert prepare(rows, time={"zone": "America/Chicago"}).seen["one"] == "1202"
    rows = heard("02-10 23:00 H", "02-11 01:00 H", "02-11 02:00 H", "02-20 05:00 L", "02-20 07:00 L")
    assert prepare(rows, time={}, reduction="majority").seen["one"] == "12"
    assert prepare(rows, time={"zone": "America/Chicago"}, reduction="majority").seen["one"] == "11"


@pytest.mark.parametrize(
    ("time", "labels", "seen"),
    [
        ({"step": "day", "end": "2015-01-13"}, "2015-01-10 2015-01-11 2015-01-12 2015-01-13", "1020"),
        ({"step": "week", "end": "2015-01-20"}, "2015-W02 2015-W03 2015-W04", "120"),
        ({"step": "season"}, "2014-DJF 2015-MAM 2015-JJA 2015-SON 2015-DJF", "11002"),
        ({"step": "year", "start": "2014", "end": "2016"}, "2014 2015 2016", "010"),
        ({"dates": ["2015-01-01", "2015-01-12", "2015-03-01T12:00"], "end": "2015-06"}, None, "110"),
    ],
)
def test_steps(prepare, time, labels, seen):
    result = prepare(heard("01-12 00:00 H", "03-01 00:00 L", "12-01 00:00 H"), time=time)
    assert list(result.histories.occasions.index) == (labels.split() if labels else time["dates"])
    assert result.seen["one"] == seen


def test_too_many_occasions_are_refused(prepare):
    with pytest.raises(ReachmarkError, match="a study needs 2 to 10,000"):
        prepare(heard("03-01 00:00 L"), time={"step": "day", "start": "1985"})
