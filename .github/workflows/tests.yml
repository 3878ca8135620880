name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - if: runner.os == 'Linux'
        run: bash .ci/run
      - if: runner.os != 'Linux'
        run: python -m pip install -e ".[dev]"
      - if: runner.os != 'Linux'
        run: python -m pytest -n 4

  floors:
    name: Oldest allowed releases (${{ matrix.extra }})
    strategy:
      fail-fast: false
      matrix:
        include:
          - extra: all
            tests: tests lsl_emg apps
          - extra: interop
            # The pyxdf that keeps gaps needs a newer NumPy.
            tests: >-
              tests/analysis tests/model tests/streams tests/workflows tests/apps/viewer
              tests/test_install.py -k "not pyxdf_keeps"
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: bash .ci/system-packages
      - run: python -m pip install uv
      - run: bash .ci/floors ${{ matrix.extra }} -n 4 ${{ matrix.tests }}
