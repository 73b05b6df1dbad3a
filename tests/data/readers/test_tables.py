"""One small table, saved in the ways that people and programs save it."""

import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from reachmark.data.readers import streams
from reachmark.data.readers.batches import LargeTable
from reachmark.data.readers.streams import InputFile
from reachmark.data.readers.tables import read_plain_table
from reachmark.errors import ReachmarkError
from reachmark.study.sources import Source

CLEAN = "pool,fish,length\nLiège,007,612.5\nLa Grange,12,1250.25\n"
ROWS = [["pool", "fish", "length"], ["Liège", "007", 612.5], ["La Grange", "12", 1250.25]]
SAVED = {
    "utf-8": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "cp1252 and CRLF": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r").encode(),
    "decomposed accent": CLEAN.replace("è", "e\u0300").encode(),
    "decimal comma": "pool;fish;length\nLiège;007;612,5\nLa Grange;12;1.250,25\n".encode(),
    "thousands": CLEAN.replace("1250.25", '"1,250.25"').encode(),
    "declared separator": ("sep=|\n" + CLEAN.replace(",", "|")).encode(),
    "title and empty rows": ("Carp, 2015\n,,\n\n" + CLEAN + ",,\n\n").encode(),
    "padding and capitals": 'POOL , Fish, "Length"\n Liège ,="007", 612.5\nLa Grange\xa0,12,1250.25'.encode(),
    "separator at the end": CLEAN.replace("\n", ",\n").encode(),
    "two files pasted": CLEAN.replace("La Grange", "pool,fish,length\nLa Grange").encode(),
    "gzip": gzip.compress(CLEAN.encode()),
}


def read(tmp_path, content, **keys):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_plain_table(path, Source(files=[str(path)], **keys), expect=["pool", "length"])


def assert_clean(table):
    assert table.cells[table.column("pool")].tolist() == ["Liège", "La Grange"]
    assert table.covariate(table.column("fish")).tolist() == ["007", "12"]
    assert table.numbers(table.column("length")).tolist() == [612.5, 1250.25]


@pytest.mark.parametrize("way", SAVED)
def test_text_is_read_however_it_was_saved(tmp_path, way):
    assert_clean(read(tmp_path, SAVED[way]))


def test_workbook_parquet_and_zip(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on this workbook"])
    sheet = book.create_sheet("Fish")
    for row in [["Carp"], [], *ROWS]:
        sheet.append(row)
    book.save(tmp_path / "table.xlsx")
    pd.DataFrame(ROWS[1:], columns=ROWS[0]).to_parquet(tmp_path / "table.parquet")
    with zipfile.ZipFile(tmp_path / "table.zip", "w") as archive:
        archive.writestr("export/table.csv", CLEAN)
        archive.writestr("__MACOSX/._table.csv", b"\0\5")
    for ending in ("xlsx", "parquet", "zip"):
        assert_clean(read_plain_table(tmp_path / f"table.{ending}", expect=["pool"]))
    assert read_plain_table(tmp_path / "table.xlsx", expect=["pool"]).cells.index.tolist() == [4, 5]


def test_a_code_page_is_either_given_or_noted(tmp_path):
    content = "pool,length\nŁódź,1\n".encode("cp1250")
    assert "set `encoding`" in read(tmp_path, content).notes[0]
    assert read(tmp_path, content, encoding="cp1250").cells["pool"].tolist() == ["Łódź"]


def test_decimals_or_thousands(tmp_path):
    content = 'pool,length\nA,"1,250"\n'
    with pytest.raises(ReachmarkError, match=r"line 2: length '1,250'.*`decimal`"):
        read(tmp_path, content).numbers("length")
    assert read(tmp_path, content, decimal=",").numbers("length").tolist() == [1.25]
    assert read(tmp_path, "pool;length;depth\nA;1.250;2,5\n").numbers("length").tolist() == [1250]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('pool,length\n"A\nB",1\n\nC,long\n', "line 5: length 'long' is not a number"),
        ('pool,length\nA,1\n"B,2\nC,3\n', "line 3: a quote is opened"),
        ("pool,length\nA,1\nB,2,5\n", "line 3: 3 cells"),
        ("pool,lenght\nA,1\n", "line 1: there is no column 'length'. Did you mean 'lenght'"),
        ("pool,length,length\nA,1,2\n", "two columns are called 'length'"),
        ("pool,length\nA,1\n" + "x" * 2**21, "line 3: the line is over the limit"),
        (b"pool,length\nA,\0\1\2", "line 2: this is not text"),
        (gzip.compress(CLEAN.encode())[:-12], "damaged or cut short"),
        ("\n\n", "the file is empty"),
    ],
    ids=range(9),
)
def test_a_fault_is_named_with_its_line(tmp_path, content, message):
    with pytest.raises(ReachmarkError, match=message):
        read(tmp_path, content).numbers("length")


@pytest.mark.parametrize("block", [37, 256, 10**6])
def test_batches_keep_every_row_and_its_line_wherever_blocks_are_cut(tmp_path, monkeypatch, block):
    monkeypatch.setattr(streams, "BLOCK_BYTES", block)
    rng = np.random.default_rng(block)
    lines, expected = ["A title", "", "n,name,remark"], []
    for number in range(200):
        expected.append((len(lines) + 1, str(number), f"é{number}"))
        ending = rng.choice([",", "", ',"a,b"', ',"two\r\nlines"', ",\r\n", ",\r\n,,"], p=[0.8, *[0.04] * 5])
        lines += f"{number},é{number}{ending}".split("\r\n")
    (tmp_path / "t.csv").write_bytes("\r\n".join(lines).encode())
    table = LargeTable(InputFile(tmp_path / "t.csv"), Source(files=["t"]), lambda cells: "n" in cells, [])
    found = [
        row
        for batch in table.batches({"n": "n", "name": "name"})
        for row in zip(batch.lines, *(column.to_pylist() for column in batch.columns.values()), strict=True)
    ]
    assert found == expected
