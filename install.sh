#!/usr/bin/env bash
# Install reachmark and its pinned dependencies into .venv. Usage: ./install.sh [extras, such as test,lint]
# PYTHON chooses the interpreter (3.11 to 3.13). A second call does nothing unless the pins have changed.
set -euo pipefail
cd "$(dirname "$0")"

python=${PYTHON:-python3}
target=".${1:+[$1]}"
stamp=".venv/installed-$({ echo "$target $PWD"; cat pyproject.toml envs/constraints.txt; } | cksum | cut -d' ' -f1)"
# Every job imports the package afresh, and Python may be set never to write bytecode itself.
compile_package() { .venv/bin/python -m compileall -qq workflow/reachmark || true; }
[ -e "$stamp" ] && compile_package && exit 0

"$python" -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 13))' || {
    echo "reachmark needs Python 3.11 to 3.13. Name one like this: PYTHON=python3.12 ./install.sh" >&2
    exit 1
}
[ -x .venv/bin/python ] || "$python" -m venv .venv
echo "Installing reachmark into .venv" >&2
pip=(.venv/bin/python -m pip)
wanted=(--quiet --constraint envs/constraints.txt --editable "$target")
# uv is several times as fast, but does not read pip's settings, which may name your institution's mirror.
with_uv() {
    ! grep -qE '\.(index-url|no-index|proxy)=' <<<"$("${pip[@]}" config list)" &&
        "${pip[@]}" install --quiet uv && .venv/bin/uv pip install --python .venv/bin/python "${wanted[@]}"
}
with_uv 2>/dev/null || "${pip[@]}" install --no-compile "${wanted[@]}"
# Python keeps the bytecode of what it imports, unless it is told not to.
[ -z "${PYTHONDONTWRITEBYTECODE:-}" ] ||
    .venv/bin/python -m compileall -qq -j 0 -x '[/\\](tests|pip|mypy|mypyc|jedi)[/\\]' .venv/lib || true
compile_package
touch "$stamp"
