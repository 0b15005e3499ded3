# Every target sets up what it needs in a virtual environment. ARGS goes to the program it runs:
#     make demo ARGS="quadrotor --view"        make test ARGS="test/solvers -x"

PYTHON ?= python3

# The rclpy wheels set their library path once per process tree; ours must set their own.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE
# uv compiles no bytecode, and without any every process takes a second longer to start.
unexport PYTHONDONTWRITEBYTECODE

ifeq ($(shell [ -n "$$AMENT_PREFIX_PATH" ] && $(PYTHON) -c 'import rclpy' 2>/dev/null && echo yes),yes)
# A sourced ROS: use its rclpy, and keep the numpy that its messages were compiled against.
VENV ?= .venv-ros
VENV_FLAGS := --system-site-packages
RUNTIME := sim
install = $(BIN)/python -m pip install -q $(1) \
	"numpy==$$($(PYTHON) -c 'import numpy; print(numpy.__version__)')"
else
# No ROS: rclpy comes from PyPI. uv is the quicker installer; pip knows the machine's mirrors.
VENV ?= .venv
RUNTIME := demo
install = { [ -x $(BIN)/uv ] || $(BIN)/python -m pip install -q uv; } \
	&& $(BIN)/uv pip install -q --python $(BIN)/python $(1) \
	|| $(BIN)/python -m pip install -q $(1)
MACHINE ?= $(shell uname -sm)
NEED_ROS := $(filter demo test test-% lint api bench examples,$(MAKECMDGOALS))
ifneq ($(MACHINE),Linux x86_64)
ifneq ($(NEED_ROS),)
$(info PyPI has ROS 2 for x86-64 Linux only, and this is $(MACHINE).)
$(info On a Raspberry Pi or a Jetson: install ROS 2, `source /opt/ros/*/setup.bash`, and run this again.)
$(info Without ROS, `pip install .` still gives `ddcontrol design`. See docs/install.md.)
$(error no ROS 2 is sourced)
endif
endif
endif

BIN := $(VENV)/bin
RUN := $(VENV)/.has-$(RUNTIME)
# ROS's own pytest plugins are written for the distribution's pytest, and the tests use none.
PYTEST := PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(BIN)/python -m pytest -p xdist.plugin

.PHONY: help demo test test-slow test-gazebo test-harmonic lint api bench examples clean
.NOTPARALLEL:
.PRECIOUS: $(VENV)/.has-%

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "make %-14s %s\n", $$1, $$2}' Makefile

demo: $(RUN) $(if $(filter --tune,$(ARGS)),$(VENV)/.has-urdf) ## A simulated cart-pole learns to balance, over real ROS 2
	@$(BIN)/python -m ddcontrol_ros demo $(ARGS)

test: $(RUN) $(VENV)/.has-test $(VENV)/.has-urdf ## The everyday tests
	$(PYTEST) -n 2 $(ARGS)

test-slow: $(RUN) $(VENV)/.has-test $(VENV)/.has-urdf $(VENV)/.has-dart ## The long tests, and those that need root
	$(PYTEST) -n 2 -m '(slow or root) and not gazebo' $(ARGS)

GAZEBO_ROOT ?= /var/tmp/ddcontrol-gazebo
test-gazebo: $(RUN) $(VENV)/.has-test ## The closed loop in Gazebo Classic (root, Debian, 2.2 GB)
	bash test/gazebo/install-classic.sh "$(GAZEBO_ROOT)"
	GAZEBO_ROOT="$(GAZEBO_ROOT)" $(PYTEST) -m gazebo -k classic test/gazebo $(ARGS)

HARMONIC_ROOT ?= $(HOME)/.cache/ddcontrol-harmonic
test-harmonic: $(RUN) $(VENV)/.has-test ## The closed loop in Gazebo Harmonic (micromamba, 4 GB)
	bash test/gazebo/install-harmonic.sh "$(HARMONIC_ROOT)"
	HARMONIC_ROOT="$(HARMONIC_ROOT)" $(PYTEST) -m gazebo -k harmonic test/gazebo $(ARGS)

lint: $(RUN) $(VENV)/.has-lint ## ruff and mypy
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python -m mypy

api: $(RUN) $(VENV)/.has-test ## Write docs/api.md from the docstrings
	$(BIN)/python -m tools.api

bench: $(RUN) $(VENV)/.has-test $(VENV)/.has-urdf ## Measure the figures in the docs
	$(BIN)/python -m benchmarks $(ARGS)

examples: $(RUN) $(VENV)/.has-test ## Rerun the paper's examples
	$(BIN)/python -m examples.paper $(ARGS)

clean: ## Remove the environments and what builds left
	rm -rf .venv .venv-ros build dist install log *.egg-info

$(VENV)/.made:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 10))' \
		|| { echo "Python 3.10 or later is needed: make PYTHON=/path/to/python3"; exit 1; }
	$(PYTHON) -m venv $(strip $(VENV_FLAGS) $(VENV))
	@touch $@

# One stamp for each extra of setup.py.
$(VENV)/.has-%: setup.py package.xml $(VENV)/.made
	@echo "Installing ddcontrol_ros[$*] in $(VENV)"
	@$(call install,-e '.[$*]')
	@touch $@
