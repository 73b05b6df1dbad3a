"""From detections to passages, on records small enough to judge by eye."""

import pandas as pd
import pytest

from reachmark.data.passages.timing import travel_table
from reachmark.errors import ReachmarkError
from studies import prepared

FORK = {"Top": ["A"], "A": ["L", "R"], "L": ["M"], "R": ["M"], "M": ["S"]}
KM = {"Top": 100, "A": 90, "L": 70, "R": 70, "M": 40, "S": 0}
START = pd.Timestamp("2024-04-01 12:00")


def passages(folder, *records, route=FORK, site="Top", removed=None, **lines):
    """Each record lists a fish's pings as line@hour. Two more fish give every line a detection."""
    records = [*records, "A@10 L@20 M@30 S@40", "A@10 R@20 M@30 S@40"]
    pings = [
        (f"A69-1601-{k + 1}", line, START + pd.Timedelta(hours=float(hour)))
        for k, record in enumerate(records)
        for line, hour in (ping.split("@") for ping in record.split())
    ]
    pd.DataFrame(pings, columns=["tag", "station", "time"]).to_csv(folder / "detections.csv", index=False)
    tags = pd.DataFrame({"tag": [f"A69-1601-{k + 1}" for k in range(len(records))], "release_time": START})
    tags["release_site"] = [site, *["Top"] * (len(records) - 1)]
    if removed:
        tags.loc[0, "removal_time"] = START + pd.Timedelta(hours=removed)
    tags.to_csv(folder / "tags.csv", index=False)
    data = {"detections": "detections.csv", "tags": "tags.csv"}
    histories = prepared(folder, route=route, lines=lines, data=data, models={"m": {"family": "migration"}})[
        1
    ]
    assert histories.visits["rows"].sum() == len(pings) or removed
    return histories


def lines_of(histories):
    return " ".join(histories.states[event - 1] for event in histories.events[0, 1:] if event > 0)


@pytest.mark.parametrize(
    ("record", "rules", "passed", "dropped"),
    [
        ("A@10 A@11 M@30", {}, "A M", []),
        ("", {}, "", []),
        ("A@10 M@30 L@50", {}, "A M", ["after a move backwards"]),
        ("L@10 A@30 L@40 M@50", {}, "A L M", []),
        ("L@10 A@30 L@40 M@50", {"backwards": "first"}, "L", ["after a move backwards"] * 3),
        ("A@10 L@20 R@25 M@30", {}, "A R M", ["on a route not taken"]),
        ("A@10 A@10.05 S@10.1 L@20", {"km": KM}, "A L", ["impossible speed"]),
        ("S@9.9 A@10 A@10.05 L@20", {"km": KM}, "A L", ["impossible speed"]),
        ("A@10 S@30 M@30.1", {"pairs": [["M", "S"]]}, "A M S", []),
    ],
)
def test_each_rule_keeps_the_right_lines_and_counts_the_rest(record, rules, passed, dropped, tmp_path):
    histories = passages(tmp_path, record, **rules)
    assert lines_of(histories) == passed
    assert histories.visits.query("outcome != 'passage'")["outcome"].tolist() == dropped


def test_a_fish_taken_out_at_a_line_is_not_dead_beyond_it(tmp_path):
    histories = passages(tmp_path, "A@10 L@20 M@30", removed=21)
    assert lines_of(histories) == "A L"
    assert histories.removed.tolist() == [True, False, False]


def test_travel_runs_from_first_detection_to_first_detection(tmp_path):
    table = travel_table(passages(tmp_path, "A@12 A@20 L@36", km=KM)).set_index(["origin", "destination"])
    row = table.loc["A", "L"]
    assert (row["fish"], row["median_days"], row["km_a_day"]) == pytest.approx((2, 17 / 24, 20 * 24 / 17))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"route": FORK | {"S": ["A"]}}, "the route has a loop: .*S to A"),
        ({"route": FORK | {"S": ["Sea"]}}, "the line 'Sea' of the `route` has no receiver"),
        ({"site": "Hatchery"}, "released at 'Hatchery', which is not on the `route`"),
        ({"pairs": [["A", "L"]]}, "a pair is two lines in turn"),
        ({"km": {"Mouth": 1}}, "'Mouth' is not on the route"),
    ],
)
def test_a_route_that_does_not_fit_is_an_error(keys, message, tmp_path):
    with pytest.raises(ReachmarkError, match=message):
        passages(tmp_path, "A@10", **keys)
