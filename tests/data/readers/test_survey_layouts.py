"""The same surveys as ecologists write them, without keys; and tables that fit two readings."""

import pytest

from reachmark import ReachmarkError, read_surveys

SITES = {"C": "0110", "A": "0000", "B": "1011"}
ONE_SEASON = [[[int(digit) for digit in word]] for word in SITES.values()]
TWO_SEASONS = [[word[:2], word[2:]] for (word,) in ONE_SEASON]


def wide(header, row, marks="01"):
    rows = [
        row.format(*(marks[int(digit)] for digit in word), site=site, n=n + 1, ch=word)
        for n, (site, word) in enumerate(SITES.items())
    ]
    return "\n".join(filter(None, [header, *rows])) + "\n"


def long(header, row, marks="01"):
    rows = [
        row.format(
            site=site, y=marks[int(digit)], year=2020 + t // 2, visit=t % 2 + 1, t=t + 1, n=4 * n + t + 1,
            hour=6 + (n + t) % 3,
        )
        for n, (site, word) in enumerate(SITES.items())
        for t, digit in enumerate(word)
    ]  # fmt: skip
    return "\n".join([header, *rows]) + "\n"


@pytest.fixture
def read(tmp_path):
    def reading(text, sites=None, **keys):
        for name, content in (("s.csv", text), ("sites.csv", sites or "")):
            (tmp_path / name).write_text(content, encoding="utf-8")
        return read_surveys(tmp_path / "s.csv", sites and tmp_path / "sites.csv", **keys)

    return reading


ROW = "{site},{0},{1},{2},{3}"
ORDINARY = {
    "unmarked": (wide("site,y.1,y.2,y.3,y.4,w.1,w.2,w.3,w.4", ROW + ",1,0,1,0"), ONE_SEASON, ["w"]),
    "taking turns": (
        wide("site,y1,w1,y2,w2,y3,w3,y4,w4", "{site},{0},5,{1},6,{2},7,{3},8"), ONE_SEASON, ["w"]
    ),
    "row names": (wide('"","o1","o2","o3","o4"', ROW), ONE_SEASON, []),
    "row names read back": (wide("X,V1,V2,V3,V4", ROW), ONE_SEASON, []),
    "numbered": (wide("Camera,1,2,3,4", ROW), ONE_SEASON, []),
    "words": (wide("Pond,Visit 1,Visit 2,Visit 3,Visit 4", ROW, ["absent", "present"]), ONE_SEASON, []),
    "months": (wide("site,April,May,June,July", ROW), ONE_SEASON, []),
    "dates": (wide("site,X2020.05.01,X2020.05.09,X2020.06.02,X2020.06.20", ROW), ONE_SEASON, []),
    "year and visit": (wide("site,y2020_1,y2020_2,y2021_1,y2021_2", ROW), TWO_SEASONS, []),
    "no header": (wide("", ROW), ONE_SEASON, []),
    "RMark": (wide("site,ch,freq", "{site},{ch},1"), ONE_SEASON, []),
    "MARK": (wide("", "/* {site} */ {ch} 1;"), ONE_SEASON, []),
    "hour": (
        long("site,year,visit,time,detected", "{site},{year},{visit},{hour},{y}"), TWO_SEASONS, ["visit_time"]
    ),
    "hour alone": (long("site,visit,time,detected", "{site},{t},{hour},{y}"), ONE_SEASON, ["visit_time"]),
    "clock": (long("Site,Time,Present", "{site},0{hour}:30,{y}", "NY"), ONE_SEASON, ["visit_time"]),
    "occasion": (long("site,occasion,y", "{site},{t},{y}"), ONE_SEASON, []),
    "year and occasion": (long("site,year,occasion,det", "{site},{year},{visit},{y}"), TWO_SEASONS, []),
    "one year": (long("site,year,season,rep,detected", "{site},2020,{year},{visit},{y}"), TWO_SEASONS, []),
    "numbered rows": (long("id,station,year,detected", "{n},{site},{year},{y}"), TWO_SEASONS, ["id"]),
    "points in a site": (long("site,point,visit,detected", "Wood,{site},{t},{y}"), ONE_SEASON, []),
}  # fmt: skip


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_table_is_read_without_keys(read, name):
    text, detected, of_visits = ORDINARY[name]
    surveys = read(text)
    assert surveys.detected[0].tolist() == detected and list(surveys.sites.index) == list(SITES)
    assert list(surveys.visits) == of_visits


@pytest.mark.parametrize(
    ("text", "message", "keys"),
    [
        (wide("site,d191,d192,d201,d202", ROW), "`visits: 4` makes", {"visits": 2}),
        (wide("site,y1,y2,y3,y4,c1,c2", ROW + ",5,6"), "`visits` must say", {"visits": 2}),
        (long("site,year,count", "{site},{year},{y}", "03"), "animal_counts", {"animal_counts": True}),
        (
            long("site,year,season,detected", "{site},{year},s{visit},{y}"),
            "both 'year' and 'season'",
            {"columns": {"time": "year"}},
        ),
        (
            long("site,point,year,detected", "{site},{site}{visit},{year},{y}"),
            "both 'site' and 'point'",
            {"columns": {"site": "site"}},
        ),
        (
            wide("site,owl1,owl2,owl3,owl4,jay1,jay2,jay3,jay4", ROW + ",1,0,0,0"),
            "owl1 to owl4 or jay1 to jay4",
            {"detected": ["owl", "jay"], "visits": 2},
        ),
    ],
    ids=range(6),
)
def test_two_readings_stop_and_the_key_settles_it(read, text, message, keys):
    with pytest.raises(ReachmarkError, match=message):
        read(text)
    assert read(text, **keys).detected[0].tolist() == TWO_SEASONS


def test_row_names_match_the_sites_by_name(read):
    surveys = read(ORDINARY["row names"][0], '"",forest\nA,1\nB,2\nC,3\n')
    assert surveys.sites["forest"].to_dict() == {"C": 3, "A": 1, "B": 2}
    roles = [(role.column, role.role) for role in surveys.reading]
    assert roles[:2] == [("column 1", "site"), ("o1", "detected")] and roles[-1] == ("forest", "covariate")


def test_a_time_of_day_becomes_hours(read):
    assert read(ORDINARY["clock"][0]).visits["visit_time"][:3].tolist() == [6.5, 7.5, 8.5]


def test_a_table_without_a_miss_is_doubted(read):
    assert "Every visit has a detection" in read(wide("site,y1,y2,y3,y4", ROW, ["", "x"])).notes[-1]
