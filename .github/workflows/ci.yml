name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    # .ci/run installs Debian's packages and starts Slurm, so it runs as root in a container of its own.
    container:
      image: python:3.11-bookworm
      options: --init
    timeout-minutes: 90
    env:
      # With this set, a test on real data fails where it would otherwise skip.
      REACHMARK_DATA: /tmp/public-data
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0  # .ci/install clones this checkout
      - run: git config --global --add safe.directory '*'
      - name: Fetch the public data sets
        run: |
          ./install.sh test
          apt-get update -qq
          # The crossbills are published as an R file.
          DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends r-base-core
          .venv/bin/python .ci/fetch_data.py "$REACHMARK_DATA"
      - run: bash .ci/run

  laptops:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: python -m pip install --constraint envs/constraints.txt ".[test]"
      - run: reachmark init "a river"
      - run: reachmark run "a river/study.yaml"
      - run: python -m pytest -n 2 tests/runner/test_laptops.py tests/kernels tests/models tests/families
