"""Data frames as R saves them."""

import shutil
import subprocess

import pandas as pd
import pytest

import reachmark
from reachmark import ReachmarkError
from reachmark.data.histories import Histories
from reachmark.runner.loading import load_study
from reachmark.runner.locations import Locations
from reachmark.runner.steps.check_data import check_data

SCRIPT = """
fish <- data.frame(ch = c("0101", "1100", "0011"), dose = factor(c(5, 0, NA), c(5, 0)), eggs = c(1L, NA, 3L),
                   river = c("Sa\\u00f4ne", NA, "Rhone"), row.names = c("a", "b", "c"))
for (packing in c("gzip", "bzip2", "xz")) saveRDS(fish, paste0(packing, ".rds"), compress = packing)
saveRDS(fish, "plain.rds", compress = FALSE)
saveRDS(structure(fish, class = c("tbl_df", "tbl", "data.frame")), "tibble.rds")
note <- "no table"
save(fish, note, file = "one.rda")
seen <- matrix(c(0L, 1L, 1L, NA, 1L, 0L, 1L, 1L, 1L), 3)
save(fish, seen, file = "two.RData")
saveRDS(note, "text.rds")
times <- as.POSIXct(c("2021-05-10 12:00", "2021-05-31 21:30", "2021-07-01 12:00"), tz = "America/Chicago")
pings <- data.frame(time = times, tag = 101L, state = factor(c("Lower", "Upper", "Lower")))
saveRDS(pings, "pings.rds")
pings$time <- as.POSIXlt(times)
saveRDS(pings, "clock.rds")
saveRDS(data.frame(tag = 101, release_time = as.Date("2021-05-02"), release_state = "Lower"), "tags.rds")
"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    folder = tmp_path_factory.mktemp("r")
    subprocess.run(["Rscript", "-"], input=SCRIPT, text=True, cwd=folder, check=True)
    return folder


@pytest.mark.parametrize("name", ["gzip.rds", "bzip2.rds", "xz.rds", "plain.rds", "tibble.rds", "one.rda"])
def test_names_zeros_factors_and_missing_values_survive(saved, name, tmp_path):
    reachmark.read_histories(saved / name).save(tmp_path / "h.parquet")
    histories = Histories.load(tmp_path / "h.parquet")
    assert histories.events.tolist() == [[0, 1, 0, 1], [1, 1, 0, 0], [0, 0, 1, 1]]
    animals = histories.animals
    assert list(animals.index) == ["a", "b", "c"] and list(animals["dose"].cat.categories) == ["5", "0"]
    assert animals.astype(object).fillna("-").to_numpy().tolist() == [
        ["5", 1, "Saône"],
        ["0", "-", "-"],
        ["-", 3, "Rhone"],
    ]


def test_several_objects_ask_which_and_none_is_refused(saved):
    with pytest.raises(ReachmarkError, match=r"data frames fish, seen\. Choose one with `sheet`"):
        reachmark.read_histories(saved / "two.RData")
    assert reachmark.read_histories(saved / "two.RData", sheet="seen").events.tolist() == [
        [0, -1, 1],
        [1, 1, 1],
        [1, 0, 1],
    ]
    with pytest.raises(ReachmarkError, match="holds no data frame"):
        reachmark.read_histories(saved / "text.rds")
    (saved / "cut.rds").write_bytes((saved / "plain.rds").read_bytes()[:90])
    with pytest.raises(ReachmarkError, match="cannot be read"):
        reachmark.read_histories(saved / "cut.rds")


@pytest.mark.parametrize("name", ["pings.rds", "clock.rds"])
def test_times_keep_their_zone(saved, name):
    """21:30 on 31 May in Chicago is in June by UTC."""
    (file := saved / "study.yaml").write_text(
        f"name: r\nstates: [Lower, Upper]\ndata: {{detections: {name}, tags: tags.rds}}"
    )
    data = check_data(load_study(file), Locations(file, saved / "out", None))
    assert data.problems == [] and data.histories.events.tolist() == [[1, 2, 1]]


def test_a_data_frame_of_pandas_reads_the_same():
    frame = pd.DataFrame({"ch": ["0101", "1100"], "dose": pd.Categorical([5, 0], [5, 0])})
    histories = reachmark.read_histories(frame)
    assert histories.events.tolist() == [[0, 1, 0, 1], [1, 1, 0, 0]]
    assert list(histories.animals["dose"].cat.categories) == ["5", "0"]
