name: Systems

on: [push, pull_request]

permissions:
  contents: read

jobs:
  main-jobs:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, windows-latest, macos-latest]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: python -m pip install ".[http,s3]" pytest
      - run: python tests/main_jobs.py "${{ runner.temp }}/jobs"
      - run: >-
          python -m pytest tests/release tests/backends/test_same_bits.py
          tests/store/test_formats.py tests/store/test_other_systems.py tests/store/test_remote.py
