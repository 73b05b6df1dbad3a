"""What a study adds to a file of histories: dates, intervals and covariates."""

import numpy as np
import pytest

from reachmark.data.histories import Histories
from reachmark.data.steps.prepare import histories_from_files
from reachmark.errors import ReachmarkError
from reachmark.study.data import DataKeys

MONTHS = {"step": "month", "start": "2015-01"}


@pytest.fixture
def prepare(tmp_path):
    def prepare(time, **tables):
        inputs = {}
        for table, text in {"histories": "1021 1;\n0012 1;\n", **tables}.items():
            (tmp_path / table).write_text(text)
            inputs[table] = [str(tmp_path / table)]
        return histories_from_files(DataKeys(states=["Low", "High"], time=time, data=inputs), inputs)[0]

    return prepare


@pytest.mark.parametrize(
    ("time", "intervals"),
    [
        ({"intervals": [1, 1, 2]}, [1, 1, 2]),
        ({"dates": ["2001", "2002", "2004", "2005"]}, [1, 2, 1]),
        (
            {"dates": ["2015-01-05", "2015-01-12", "2015-02-02", "2015-02-16"], "interval_unit": "week"},
            [1, 3, 2],
        ),
    ],
)
def test_unequal_intervals(prepare, time, intervals):
    np.testing.assert_allclose(prepare(time).occasions["interval"], [*intervals, np.nan])


def test_occasions_not_sampled(prepare):
    assert prepare({"not_sampled": ["2"]}).events.tolist() == [[1, -1, 2, 1], [0, -1, 1, 2]]
    with pytest.raises(ReachmarkError, match="animal 1 was seen then"):
        prepare({"not_sampled": ["4"]})
    with pytest.raises(ReachmarkError, match=r"time\.labels has 2 values"):
        prepare({"labels": ["a", "b"]})


def test_covariates_by_label_and_by_date_survive_saving(prepare, tmp_path):
    prepare(
        MONTHS,
        occasion_covariates="date,heat\n2015-01-03,1\n2015-01-31,4\n2015-04-30,9\n2016-01-01,99\n",
        state_covariates="time,state,stage\n2015-2,high,1.5\n2015-01,Low,0.5\n2014-12,Low,7\n",
    ).save(tmp_path / "h.parquet")
    histories = Histories.load(tmp_path / "h.parquet")
    np.testing.assert_array_equal(histories.occasions["heat"], [2.5, np.nan, np.nan, 9])
    assert len(histories.state_covariates) == 8
    known = histories.state_covariates.dropna().to_numpy().tolist()
    assert known == [["2015-01", "Low", 0.5], ["2015-02", "High", 1.5]]
    assert any("averaged" in note for note in histories.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,heat\n2015-01,1\n2015-01,2\n", "line 3: time '2015-01' has an earlier row"),
        ("time,heat\n2015-01,1\nFeb,2\n", "line 3: time 'Feb' is not an occasion"),
        ("time,interval\n2015-01,1\n", "cannot be called 'interval'"),
    ],
)
def test_bad_covariates(prepare, text, message):
    with pytest.raises(ReachmarkError, match=message):
        prepare(MONTHS, occasion_covariates=text)
