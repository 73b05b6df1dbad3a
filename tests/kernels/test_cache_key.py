"""A cached kernel is compiled again after an edit to anything that it uses, and only then."""

import importlib
import os
import subprocess
import sys

import pytest

from reachmark.kernels import cache
from reachmark.kernels.fingerprint import fingerprint

FILES = {
    "far/__init__.py": "",
    "far/numbers.py": "import typing\nSTEP = 1\nclass Pair(typing.NamedTuple):\n    a: int\n    b: int\n",
    "far/deep.py": (
        "from reachmark.kernels.jit import inlined, kernel\nfrom far.numbers import STEP\n"
        "@inlined\ndef leaf(x):\n    return x + STEP\n"
        "@kernel\ndef unused(x):\n    return x - 5\n"
    ),
    "middle.py": (
        "from reachmark.kernels.jit import kernel\nfrom far import deep\n"
        "@kernel\ndef middle(x):\n    return 10 * deep.leaf(x)\n"
    ),
    "top.py": (
        "from reachmark.kernels.jit import kernel\nfrom middle import middle\n"
        "@kernel\ndef top(pair):\n    return below(pair.a)\n"
        "@kernel\ndef below(x):\n    return middle(x)\n"
    ),
}


@pytest.fixture
def call_after(tmp_path, monkeypatch):
    """Edit a file, import everything anew, and call the top kernel: its result, and whether it was cached."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(cache, "kernel_folder", lambda: tmp_path / "cache")
    (tmp_path / "far").mkdir()
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)

    def call(name="top.py", old="", new=""):
        assert old in FILES[name]
        (tmp_path / name).write_text(FILES[name].replace(old, new))
        for module in ("top", "middle", "far", "far.deep", "far.numbers"):
            sys.modules.pop(module, None)
        importlib.invalidate_caches()
        top, pair = importlib.import_module("top").top, importlib.import_module("far.numbers").Pair(2, 7)
        return top(pair), bool(top.stats.cache_hits)

    assert call() == (30, False)
    return call


@pytest.mark.parametrize(
    ("edit", "result"),
    [
        (("far/deep.py", "x + STEP", "x - STEP"), 10),
        (("far/numbers.py", "STEP = 1", "STEP = 2"), 40),
        (("far/numbers.py", "a: int\n    b: int", "b: int\n    a: int"), 80),
        (("top.py", "return middle(x)", "return -middle(x)"), -30),
    ],
)
def test_an_edit_to_what_a_kernel_uses_takes_effect(call_after, edit, result):
    assert call_after(*edit) == (result, False)


def test_other_edits_cost_no_compilation(call_after):
    assert call_after("far/deep.py", "x - 5", "x - 6") == (30, True)
    assert call_after("top.py", "@kernel\ndef top", "# A remark.\n@kernel\ndef top") == (30, True)


def test_compiling_is_announced_and_a_damaged_file_costs_only_that(call_after, tmp_path, capsys, monkeypatch):
    def announced():
        monkeypatch.setattr(cache, "notice", cache._Notice())
        capsys.readouterr()
        return call_after(), capsys.readouterr().err.startswith("Compiling")

    assert announced() == ((30, True), False)
    (file,) = (tmp_path / "cache").glob("top-*.kernel")
    file.write_bytes(file.read_bytes()[:-1] + b"!")
    assert announced() == ((30, False), True)
    assert announced() == ((30, True), False)


@pytest.mark.slow
def test_a_fit_uses_what_was_compiled_ahead(tmp_path):
    def run(*command):
        places = os.environ | {"REACHMARK_CACHE": str(tmp_path)}
        subprocess.run([sys.executable, "-m", *command], env=places, check=True, capture_output=True)
        return [file.name.partition("-")[0] for file in tmp_path.rglob("*.kernel")]

    (tmp_path / "h.inp").write_text("111 30;\n110 20;\n101 10;\n100 40;\n")
    ahead = run("reachmark.kernels.ahead", "mle", "mcmc")
    assert "_by_two_states" not in run("reachmark", "fit", tmp_path / "h.inp")  # which it does not use
    afterwards = run("reachmark", "fit", tmp_path / "h.inp", "--method", "mcmc")
    assert {"descend", "_by_pieces", "_log_density", "unmix"} <= set(ahead)
    assert len(set(afterwards)) == len(afterwards)


def test_the_key_of_the_real_kernels_is_the_same_in_every_process():
    script = (
        "from reachmark.kernels import fingerprint, likelihood, posterior\n"
        "stages = likelihood.BY_PIECES.args, likelihood.FILL.args\n"
        "print(fingerprint.fingerprint(stages, posterior.mixed_log_density))"
    )
    keys = {
        subprocess.check_output(
            [sys.executable, "-c", first + script], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed, first in (("1", ""), ("2", "import reachmark.families.closed.kernels.caught_once\n"))
    }
    assert len(keys) == 1


def test_the_key_reaches_the_intrinsics(monkeypatch):
    from llvmlite import ir

    from reachmark.kernels import lanes, likelihood

    before = fingerprint(likelihood.SCORE.args)
    monkeypatch.setattr(lanes, "_VECTOR", ir.VectorType(ir.DoubleType(), 4))
    assert fingerprint(likelihood.SCORE.args) != before
