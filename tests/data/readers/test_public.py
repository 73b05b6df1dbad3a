"""Public files, from a folder and from a server on loopback, and the paths that a study may write."""

import csv
import hashlib
import threading
import zipfile
from dataclasses import replace
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from reachmark.data.readers.public import PublicFile, fetch, public_file
from reachmark.errors import ReachmarkError
from reachmark.runner.locations import Locations
from reachmark.runner.paths import resolve_paths
from reachmark.version import project_root

CONTENT = b"110 1;\n"
CHECKSUM = hashlib.sha256(CONTENT).hexdigest()


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (tmp_path / "served").mkdir()
    (tmp_path / "served" / "good.inp").write_bytes(CONTENT)
    (tmp_path / "served" / "changed.inp").write_bytes(CONTENT[:-2])
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "served")
    ) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{running.server_port}"
        running.shutdown()


def test_download(server, tmp_path):
    fetch(PublicFile("a.inp", CHECKSUM, f"{server}/good.inp"), tmp_path / "nothing here", tmp_path / "a.inp")
    assert (tmp_path / "a.inp").read_bytes() == CONTENT


def test_an_extract_is_made_from_the_verified_download(server, tmp_path):
    whole = b"project,tag\nours,1\ntheirs,2\nours,3\n"
    (tmp_path / "served" / "all.csv").write_bytes(whole)
    entry = PublicFile("a.csv", "", f"{server}/all.csv", "keep the header and the rows of project ours")
    fetch(replace(entry, source_sha256=hashlib.sha256(whole).hexdigest()), None, tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_bytes() == b"project,tag\nours,1\nours,3\n"
    with pytest.raises(ReachmarkError, match="SHA-256"):
        fetch(replace(entry, source_sha256=CHECKSUM), None, tmp_path / "b.csv")


def test_a_file_is_taken_out_of_a_verified_archive(server, tmp_path):
    with zipfile.ZipFile(served := tmp_path / "served" / "all.zip", "w") as archive:
        archive.writestr("other.inp", "11 5;")
        archive.writestr("ours.inp", CONTENT)
    checksum = hashlib.sha256(served.read_bytes()).hexdigest()
    entry = PublicFile("a.inp", "", f"{server}/all.zip", "take ours.inp out of the archive", checksum)
    fetch(entry, None, tmp_path / "a.inp")
    assert (tmp_path / "a.inp").read_bytes() == CONTENT


def test_a_local_copy_comes_first(server, tmp_path):
    fetch(PublicFile("good.inp", CHECKSUM, f"{server}/absent"), tmp_path / "served", tmp_path / "a.inp")
    assert (tmp_path / "a.inp").read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("name", "derivation", "message"),
    [("changed.inp", "", "SHA-256"), ("absent", "", "404.*--data"), ("good.inp", "keep row 1", "keep row 1")],
)
def test_a_failure_leaves_nothing(server, tmp_path, name, derivation, message):
    with pytest.raises(ReachmarkError, match=message):
        fetch(PublicFile("a.inp", CHECKSUM, f"{server}/{name}", derivation), None, tmp_path / "out" / "a.inp")
    assert not list((tmp_path / "out").iterdir())


def test_the_manifest_matches_the_data(public_data):
    with (project_root() / "resources" / "public_data.csv").open() as manifest:
        for row in csv.DictReader(manifest):
            assert hashlib.sha256((public_data / row["file"]).read_bytes()).hexdigest() == row["sha256"]


def test_paths(tmp_path):
    folder = tmp_path / "study [2015]"
    for name in ("raw/b.csv", "raw/2016/a.csv.gz", "raw/.hidden.csv", "raw/~$b.xlsx", "raw/r.vrl", "[x].csv"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    locations = Locations(folder / "study.yaml", tmp_path / "out", None)

    def resolve(*paths):
        return [
            path.relative_to(tmp_path).as_posix().split("/", 1)[1] for path in resolve_paths(paths, locations)
        ]

    assert resolve("raw") == ["raw/2016/a.csv.gz", "raw/b.csv"]
    assert resolve("raw/*.csv", "raw\\b.csv", "[x].csv") == ["raw/b.csv", "[x].csv"]
    assert resolve("simulated:tags.csv", "public:geese/geese.inp") == [
        "input/tags.csv",
        "input/public/geese/geese.inp",
    ]
    with pytest.raises(ReachmarkError, match=r"Did you mean 'b\.csv'"):
        resolve("raw/bb.csv")
    (folder / "{x}.csv").touch()
    with pytest.raises(ReachmarkError, match="braces"):
        resolve("*.csv")
    with pytest.raises(ReachmarkError, match=r"Did you mean 'geese/geese\.inp'"):
        public_file("geese/goose.inp")
