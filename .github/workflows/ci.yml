# Runs the same make targets as `.ci/run`. Windows gets the tests that need no POSIX shell or named pipe.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  lint:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make lint

  test:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { system: ubuntu-latest, target: test }
          - { system: ubuntu-latest, target: test-bounds }
          - { system: ubuntu-latest, target: test-lowest }
          - { system: macos-latest, target: test }
    runs-on: ${{ matrix.system }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make demo ${{ matrix.target }}

  encoder:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: .ci/encoder

  windows:
    runs-on: windows-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: choco install make --no-progress
      - run: make PYTHON=python BIN=.venv/Scripts WINDOWS_PYTHON="$PWD/.venv/Scripts/python" demo test-windows
