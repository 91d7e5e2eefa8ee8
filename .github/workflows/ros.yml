# NOT YET RUN: this workflow has never been run on GitHub, nor the package in these images.
name: ROS 2

on: [push, pull_request]

permissions:
  contents: read

jobs:
  colcon:
    strategy:
      fail-fast: false
      matrix:
        distribution: [humble, jazzy, kilted]
    runs-on: ubuntu-latest
    timeout-minutes: 60
    container: ros:${{ matrix.distribution }}-ros-base
    defaults:
      run:
        shell: bash
    env:
      OPENBLAS_NUM_THREADS: 1
      ROS_AUTOMATIC_DISCOVERY_RANGE: LOCALHOST
      ROS_LOCALHOST_ONLY: ${{ matrix.distribution == 'humble' && '1' || '0' }}
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/dmot_ros
      - name: Install what package.xml declares
        run: |
          apt-get update
          rosdep update --rosdistro "$ROS_DISTRO"
          rosdep install --from-paths src --ignore-src -y
      - name: Build
        run: |
          source "/opt/ros/$ROS_DISTRO/setup.bash"
          colcon build
      - name: Run a live network with nothing more than that
        run: |
          source install/setup.bash
          dmot simulate demo --out recording
          dmot run demo --play recording --rate 0 --out tracks.csv
          dmot evaluate tracks.csv recording/truth.csv
      - name: Test
        run: |
          apt-get install -y python3-venv
          python3 -m venv --system-site-packages /tmp/tests
          source /tmp/tests/bin/activate
          source install/setup.bash
          cd src/dmot_ros
          python -m pip install "pip>=26.3"
          # ROS's binaries are built against NumPy 1.
          echo "numpy<2" > /tmp/constraints.txt
          python -m pip install --constraint /tmp/constraints.txt --only-deps ".[test]"
          # The pytest plugins of a distribution are made for its own, older pytest.
          PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 python -m pytest

  wheels:
    strategy:
      fail-fast: false
      matrix:
        distribution: [jazzy, kilted]
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: make test DMOT_ROS=${{ matrix.distribution }}

  docs:
    runs-on: ubuntu-latest
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: make docs
