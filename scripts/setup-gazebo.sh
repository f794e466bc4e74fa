#!/usr/bin/env bash
# Installs conda-forge's Gazebo Jetty into .gazebo, for the workspace's Python, unless a Gazebo is on the PATH.
set -euo pipefail
cd "$(dirname "$0")/.."

# Not .venv's own, so that this can run while that is being made.
version=$("${PYTHON:-python3}" -c 'import sys; print("{}.{}".format(*sys.version_info))')
if command -v gz >/dev/null || [[ -f .gazebo/complete && $(<.gazebo/complete) == "$version" ]]; then
    exit
fi
echo "Installing Gazebo into .gazebo: about 3 GB..."
bash scripts/conda-forge.sh .gazebo gz-sim=10 gz-sim-python gz-transport-python gz-msgs-python gz-math-python \
    sdformat-python "python=$version"
echo "$version" >.gazebo/complete
