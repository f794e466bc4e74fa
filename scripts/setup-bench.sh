#!/usr/bin/env bash
# Installs the core and its peers into .bench. They stay out of .venv: SGP-Tools brings TensorFlow and its own pins.
set -euo pipefail
cd "$(dirname "$0")/.."

requirements=$(cat pyproject.toml src/fieldfleet/{package.xml,setup.cfg} benchmarks/peers/requirements.txt | cksum)
if [[ ! -f .bench/requirements || $(<.bench/requirements) != "$requirements" ]]; then
    echo "Installing the peers into .bench (3 GB)..."
    wanted=(--quiet -r benchmarks/peers/requirements.txt --editable .)
    "${PYTHON:-python3}" -m venv .bench
    .bench/bin/python -m pip install --quiet uv
    # uv is ten times faster, but does not read pip's mirror settings.
    .bench/bin/uv pip install --python .bench/bin/python "${wanted[@]}" || .bench/bin/python -m pip install "${wanted[@]}"
    echo "$requirements" >.bench/requirements
fi
