#!/usr/bin/env bash
# Installs conda-forge's Gazebo Jetty into .gazebo, for the workspace's Python, unless a Gazebo is on the PATH.
set -euo pipefail
cd "$(dirname "$0")/.."

# Not .venv's own, so that this can run while that is being made.
version=$("${PYTHON:-python3}" -c 'import sys; print("{}.{}".format(*sys.version_info))')
if command -v gz >/dev/null || [[ -f .gazebo/complete && $(<.gazebo/complete) == "$version" ]]; then
    exit
fi
installer=$(command -v micromamba || command -v mamba || command -v conda) || {
    echo "fieldfleet: installing Gazebo needs micromamba, mamba or conda. Install one, or Gazebo itself." >&2
    exit 2
}
echo "Installing Gazebo into .gazebo: about 3 GB..."
rm -rf .gazebo
"$installer" create --quiet --yes --prefix "$PWD/.gazebo" --override-channels --channel conda-forge "python=$version" \
    gz-sim=10 gz-sim-python gz-transport-python gz-msgs-python gz-math-python sdformat-python
echo "$version" >.gazebo/complete
