SHELL := bash
MISSION ?= lake
BACKEND ?= ros
export MISSION BACKEND PYTHON
ROBOT_TESTS := areas battery commands consensus cooperative diffusion modes geo gp gradient learnt_estimators linalg links log long_runs \
    mission nav2_map pairs periodic pilot planners rbf relay revisions self_tuning sensing stored survey text tiles trust \
    unequal_missions watchdogs
ENTER := . install/env.sh &&

.PHONY: demo test test-packages test-kilted test-oldest lint generated bench setup clean

demo: setup
	@$(ENTER) fieldfleet check "$$MISSION"
	@if [ -e runs/demo ]; then \
	    n=1; while [ -e runs/demo.$$n ]; do n=$$((n + 1)); done; \
	    mv runs/demo runs/demo.$$n && echo "The last demo is now in runs/demo.$$n."; \
	fi
	@$(ENTER) exec fieldfleet run "$$MISSION" --backend "$$BACKEND" --out runs/demo

test: setup test-packages
	@# Many tests wait on other processes, so three workers fill two cores.
	$(ENTER) python -m pytest --numprocesses 3 --dist worksteal --ignore tests/gazebo
	@# Gazebo runs free, so the tests of its accuracy get the machine to themselves.
	$(ENTER) python -m pytest --numprocesses 2 tests/gazebo -k "not rovers"
	$(ENTER) python -m pytest tests/gazebo -k rovers

# Each ROS package's own tests. Those of the launch files need a sourced ROS 2.
test-packages: setup
	$(ENTER) python -m colcon test --base-paths src --return-code-on-test-failure \
	    --event-handlers console_cohesion+ desktop_notification- status-

# One mission on the wheels of ROS 2 Kilted.
test-kilted:
	bash scripts/setup.sh kilted
	cd .kilted && rm -rf run && $(ENTER) fieldfleet run lake --backend ros --out run --set duration=60 --set output.frames=2

# The robot's side, on the versions that Ubuntu 24.04 ships.
test-oldest: setup
	$(ENTER) uv venv --quiet --clear .oldest && uv pip install --quiet --python .oldest/bin/python --editable . \
	    -r scripts/requirements-oldest.txt hypothesis pytest pytest-xdist scikit-learn
	env -u PYTHONPATH .oldest/bin/python -m pytest --numprocesses 2 $(ROBOT_TESTS:%=tests/test_%.py)

lint: setup
	$(ENTER) ruff check . && ruff format --check . && mypy && lint-imports

generated: setup
	$(ENTER) python scripts/mission_reference.py && python scripts/mission_schema.py && python tests/test_public_surface.py

bench:
	@bash scripts/setup-bench.sh
	env -u PYTHONPATH .bench/bin/python benchmarks/bench.py $(SECTIONS)

setup:
	@bash scripts/setup.sh
	@if [ "$$BACKEND" = gazebo ]; then bash scripts/setup-gazebo.sh; fi

clean:
	rm -rf .venv .gazebo .bench .kilted .oldest build install log
