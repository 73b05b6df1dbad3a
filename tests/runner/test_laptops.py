"""What goes wrong on Windows and macOS, imitated, and paths as people name them."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import threading
import venv
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pandas as pd
import pytest

import reachmark
from reachmark import ReachmarkError, files
from reachmark.data.readers import public
from reachmark.system import cache_root
from reachmark.version import project_root

HISTORIES = "ch,freq,річка\n111,30,Дніпро\n110,20,Дніпро\n101,10,Десна\n100,40,Десна\n"
# Before anything of ours is imported: no fcntl for us, no process groups, and children that are spawned.
LIKE_WINDOWS = """
import builtins, multiprocessing, os, signal
real = builtins.__import__
def guarded(name, scope=None, *more, **keys):
    if name in ("fcntl", "resource") and (scope or {}).get("__name__", "").startswith("reachmark"):
        raise ImportError(name)
    return real(name, scope, *more, **keys)
builtins.__import__ = guarded
for name in ("killpg", "setsid", "setpgid", "getpgid", "fork"):
    if hasattr(os, name):
        delattr(os, name)
multiprocessing.set_start_method("spawn")
"""


def test_a_console_that_lacks_our_letters(tmp_path):
    (tmp_path / "h.csv").write_text(HISTORIES, encoding="utf-8")
    command = [sys.executable, "-m", "reachmark", "fit", tmp_path / "h.csv", "--survival", "~ річка"]
    narrow = os.environ | {"PYTHONIOENCODING": "cp1252", "PYTHONUTF8": "0"}
    shown, as_json = (
        subprocess.run([*command, *more], env=narrow, capture_output=True, check=True).stdout
        for more in ([], ["--json"])
    )
    assert b"Verdict" in shown and b"?????" in shown
    assert json.loads(as_json)["estimates"][0]["річка"] == "Десна"


def test_excel_is_told_of_letters_beyond_ascii(tmp_path):
    for name, start in (("Demer", b"river\n"), ("Дніпро", b"\xef\xbb\xbfriver\n")):
        files.write_table(pd.DataFrame({"river": [name]}), tmp_path / "t.csv")
        assert (tmp_path / "t.csv").read_bytes().startswith(start)
        assert files.read_table(tmp_path / "t.csv").to_dict("list") == {"river": [name]}


def test_a_result_that_is_open_in_excel_is_named_and_nothing_is_lost(tmp_path, monkeypatch):
    (held := tmp_path / "estimates.csv").write_text("old")

    def unless_held(real):
        def call(path, *more, **keys):
            if held in more or (path == held and "r+b" in more):
                raise PermissionError(13, "The process cannot access the file")
            return real(path, *more, **keys)

        return call

    for name in ("replace", "open"):
        monkeypatch.setattr(Path, name, unless_held(getattr(Path, name)))
    with pytest.raises(ReachmarkError, match=r"estimates\.csv: .*Excel\. Close it.*estimates\.new\.csv"):
        files.write_text("new", held)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {
        "estimates.csv": b"old",
        "estimates.new.csv": b"new",
    }
    with pytest.raises(ReachmarkError, match=r"estimates\.csv: .*Close it"):
        files.refuse_files_in_use([tmp_path / "absent.csv", held])


@pytest.mark.parametrize(
    ("answers", "works"), [([503, "cut", 200], True), ([404], False), ([503] * 3, False)]
)
def test_a_download_is_tried_again_unless_the_file_is_gone(tmp_path, monkeypatch, answers, works):
    left = list(answers)

    class Flaky(BaseHTTPRequestHandler):
        def do_GET(self):
            answer = left.pop(0)
            self.send_response(200 if answer == "cut" else answer)
            self.send_header("Content-Length", "4")
            self.end_headers()
            self.wfile.write(b"fi" if answer == "cut" else b"fish")

    monkeypatch.setattr(public, "_PAUSES", (0, 0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Flaky) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            public._download(f"http://127.0.0.1:{server.server_port}/f", tmp_path / "f", "by hand")
            assert works and (tmp_path / "f").read_bytes() == b"fish"
        except ReachmarkError as error:
            assert not works and str(answers[-1]) in str(error)
        finally:
            server.shutdown()
    assert not left


@pytest.mark.slow
def test_a_whole_run_with_awkward_paths_everywhere(tmp_path):
    home = tmp_path / "Zoë's fish #2"
    for name in ("workflow", "resources", "config", "envs", "profiles"):
        shutil.copytree(project_root() / name, home / "install" / name)
    shutil.copy(project_root() / "Snakefile", home / "install")
    venv.create(home / "py thon", symlinks=True)
    (packages,) = (home / "py thon").glob("lib/*/site-packages")
    (packages / "sitecustomize.py").write_text(LIKE_WINDOWS)
    paths = [home / "install" / "workflow", packages, sysconfig.get_path("purelib")]
    (home / "données #1.csv").write_text(HISTORIES, encoding="utf-8")
    study = 'name: मछली\ndata: {histories: "données #1.csv"}\nmodels: {m: {survival: "~ річка"}}\n'
    (home / "é tude.yaml").write_text(study + "fits: {नदी: {model: m, method: mle}}\n", encoding="utf-8")
    cache = home / "my caché #3"
    cache.symlink_to(cache_root())
    variables = {
        "PYTHONPATH": os.pathsep.join(map(str, paths)),
        "PYTHONIOENCODING": "cp1252",
        "REACHMARK_CACHE": str(cache),
    }
    command = [
        home / "py thon/bin/python",
        "-m",
        "reachmark",
        "run",
        "é tude.yaml",
        "--results",
        "résultats #4",
    ]
    done = subprocess.run(command, cwd=home, env=os.environ | variables, capture_output=True)
    assert done.returncode == 0 and b"Verdict" in done.stderr, done.stderr.decode("cp1252")[-3000:]
    fit = reachmark.open_results(home / "résultats #4" / "मछली").fits["नदी"]
    assert list(fit.estimates["річка"].dropna()) == ["Десна", "Дніпро"]
