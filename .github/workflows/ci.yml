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
