# Each target first installs what it is missing into $(VENV). docs/install.md has the details.

PYTHON ?= python3
VENV ?= .venv
# The ROS wheels to use: kilted, jazzy, or none. There are wheels for x86_64 Linux only.
DMOT_ROS ?= $(if $(filter Linux-x86_64,$(shell uname -s)-$(shell uname -m)),kilted,none)

BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
STATE := $(VENV)/dmot_ros
# NumPy's annotations change with each release, and each Python gets another. mypy always reads this one's.
CHECKED_NUMPY := 2.4.6
ANNOTATIONS := $(STATE)/numpy-$(CHECKED_NUMPY)
# Bring a stamp in $(STATE) up to date. Under a lock, because two pips in one environment break it.
UPDATE := $(if $(shell command -v flock),flock .) $(MAKE) --silent --no-print-directory

EXTRAS_kilted := all,view,ros,ros-build
EXTRAS_jazzy := all,view,jazzy,jazzy-build
EXTRAS_none := all

# What pip compiles or copies. Python sources are linked, so editing them needs no new install.
# The folders are listed too, because removing a file changes only its folder.
BUILT := CMakeLists.txt package.xml setup.py \
	$(shell find cmake config launch msg scripts -name __pycache__ -prune -o -print)

# A sourced ROS distribution, or the wheels of another environment, must not mix with these wheels.
unexport AMENT_PREFIX_PATH CMAKE_PREFIX_PATH COLCON_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH
unexport RMW_IMPLEMENTATION ROS_DISTRO _ROS_WHEELS_BOOTSTRAP_COMPLETE
# Nothing that starts here announces itself beyond this host.
export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST
export OPENBLAS_NUM_THREADS := 1

.PHONY: install demo test lint docs test-network benchmark
.NOTPARALLEL:

install:
	@$(UPDATE) $(STATE)/installed-$(DMOT_ROS)

demo: install
	$(BIN)/dmot demo --out demo_output

test: lint
	$(BIN)/pytest --numprocesses 2 --dist worksteal

lint: install
	@$(UPDATE) $(STATE)/needs-dev $(ANNOTATIONS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PYTHONPATH=$(ANNOTATIONS) $(BIN)/mypy
	$(BIN)/lint-imports

# This reads the sources without importing them, so it needs no ROS and no build.
docs:
	@$(UPDATE) $(STATE)/needs-docs
	$(BIN)/mkdocs build --strict
	@echo "Open site/index.html, or run $(BIN)/mkdocs serve to have the search too."

test-network: install
	@$(UPDATE) $(STATE)/needs-test
	$(BIN)/pytest -m namespaces

benchmark: install
	@$(UPDATE) $(STATE)/needs-benchmark $(STATE)/norfair
	$(BIN)/python -m benchmarks

$(STATE)/tools:
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(PIP) "pip>=26.3" "setuptools>=77,<81" "tomli; python_version < '3.11'"
	mkdir -p $(STATE) && touch $@

$(ANNOTATIONS): | $(STATE)/tools
	$(PIP) --target $@ --python-version 3.11 --only-binary :all: --no-compile numpy==$(CHECKED_NUMPY)

# Norfair declares that it needs NumPy 1, but the benchmark runs it on NumPy 2, which Rerun needs.
$(STATE)/norfair: | $(STATE)/tools
	$(PIP) --no-deps norfair==2.3.0
	touch $@

# The dependencies of some extras, without dmot_ros itself.
$(STATE)/needs-%: pyproject.toml $(STATE)/tools
	@echo "Installing the dependencies of dmot_ros[$*] into $(VENV)."
	DMOT_ROS=none $(PIP) --no-build-isolation --only-deps ".[$*]"
	touch $@

# The stamp bears the time of the start, so that a file edited during the build counts as newer.
$(STATE)/installed-$(DMOT_ROS): $(STATE)/needs-$(EXTRAS_$(DMOT_ROS)) $(BUILT)
	$(if $(EXTRAS_$(DMOT_ROS)),,$(error DMOT_ROS is '$(DMOT_ROS)'; set it to kilted, jazzy or none))
	@echo "Installing dmot_ros. Compiling its messages for the first time takes a minute or two."
	rm -f $(STATE)/installed-* && touch $(STATE)/started
	DMOT_ROS=$(DMOT_ROS) DMOT_ROS_BUILD=$(STATE) $(PIP) --no-build-isolation --no-deps --editable .
	mv $(STATE)/started $@
