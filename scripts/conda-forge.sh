#!/usr/bin/env bash
# Installs packages from conda-forge into a folder of the checkout: conda-forge.sh FOLDER PACKAGE...
set -euo pipefail
cd "$(dirname "$0")/.."

folder=$1
shift
installer=$(command -v micromamba || command -v mamba || command -v conda) || {
    echo "fieldfleet: installing $1 needs micromamba, mamba or conda. Install one of them, or $1 itself." >&2
    exit 2
}
rm -rf "$folder"
"$installer" create --quiet --yes --prefix "$PWD/$folder" --override-channels --channel conda-forge "$@"
