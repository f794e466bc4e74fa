#!/usr/bin/env bash
# Installs the dependencies into .venv, builds the workspace, and writes install/env.sh, which enters both.
# With the argument `kilted`, it makes a second such workspace in .kilted, on Kilted's wheels and without the test tools.
set -euo pipefail
cd "$(dirname "$0")/.."

python=${PYTHON:-python3}
wheels=${1:-jazzy}
wanted=(--quiet -r scripts/requirements-workspace.txt --editable .)
if [[ $wheels == jazzy ]]; then
    workspace=$PWD
    wanted+=(-r scripts/requirements-checks.txt)
else
    workspace=$PWD/.$wheels
fi
venv=$workspace/.venv
install=$workspace/install

refuse() {
    echo "fieldfleet: $*" >&2
    exit 2
}

python_says() {
    "$python" -c "import os, sys, sysconfig; sys.exit(not ($1))"
}

check_prerequisites() {
    local without_ros="'pip install .' gives the simulator without ROS."
    [[ $PWD != *[[:space:]]* ]] || refuse "colcon cannot build in '$PWD'. Move the checkout to a path without spaces."
    command -v "$python" >/dev/null || refuse "$python is missing. Install Python 3.10 to 3.13, or name one: make PYTHON=..."
    [[ -z $ros || $wheels == jazzy ]] || refuse "ROS 2 $ros is sourced. Run this in a shell without it."
    if [[ -z $ros ]]; then
        [[ $(uname -sm) == "Linux x86_64" ]] ||
            refuse "the ROS 2 wheels are for Linux on x86-64, not $(uname -sm). Install ROS 2 and source it. $without_ros"
        python_says "(3, 10) <= sys.version_info[:2] <= (3, 13)" ||
            refuse "the ROS 2 wheels need Python 3.10 to 3.13, not $("$python" -V). Source a ROS 2, or: make PYTHON=python3.12"
    else
        "$python" -c "import rclpy" 2>/dev/null ||
            refuse "ROS 2 $ros is sourced, but $python cannot import rclpy. Name ROS's own: make PYTHON=/usr/bin/python3"
    fi
    for compiler in "${CC:-cc}" "${CXX:-c++}"; do
        command -v "${compiler%% *}" >/dev/null ||
            refuse "no compiler '$compiler', which the message package needs: sudo apt install build-essential"
    done
    "$python" -c "import ensurepip" 2>/dev/null || refuse "Python's venv module is missing: sudo apt install python3-venv"
    python_says "os.path.exists(sysconfig.get_path('include') + '/Python.h')" ||
        refuse "Python's headers are missing, which the message package needs: sudo apt install python3-dev"
}

install_beside_sourced_ros() {
    # pip leaves the system's NumPy in place, which ROS's own messages were compiled against.
    "$python" -m venv --system-site-packages "$venv"
    "$venv/bin/python" -m pip install "${wanted[@]}"
}

install_with_ros_wheels() {
    wanted+=(-r "scripts/requirements-$wheels.txt")
    "$python" -m venv "$venv"
    "$venv/bin/python" -m pip install --quiet uv
    # uv is ten times faster, but does not read pip's mirror settings.
    "$venv/bin/uv" pip install --compile-bytecode --python "$venv/bin/python" "${wanted[@]}" ||
        "$venv/bin/python" -m pip install "${wanted[@]}"
    # The wheels name include folders that exist only on the machine that built them.
    sed -i -E 's|(INTERFACE_INCLUDE_DIRECTORIES) ".*"|\1 ""|' "$venv"/share/*/cmake/export_*__rosidl_generator_pyExport.cmake
}

ros=${ROS_DISTRO:-}
check_prerequisites

base="${ros:-wheels} $PWD $("$python" -c 'import sys; print(sys.base_prefix, sys.version_info[:2])')"
if [[ -f $venv/base && $(<"$venv/base") != "$base" ]]; then
    echo "Python, ROS or the checkout's place has changed: building afresh."
    rm -rf "$venv" "$workspace/build" "$install"
fi
requirements=$(cat pyproject.toml src/fieldfleet/{package.xml,setup.cfg} scripts/requirements-*.txt | cksum)
if [[ ! -f $venv/requirements || $(<"$venv/requirements") != "$requirements" ]]; then
    echo "Installing into ${venv#"$PWD/"}, with ROS 2 ${ros:-$wheels from wheels}..."
    if [[ -n $ros ]]; then install_beside_sourced_ros; else install_with_ros_wheels; fi
    echo "$base" >"$venv/base"
    echo "$requirements" >"$venv/requirements"
fi

mkdir -p "$install"
[[ -n $ros ]] || touch "$venv/local_setup.sh" # colcon warns of a prefix without one
{
    printf '. %q\n' "$venv/bin/activate"
    if [[ -z $ros ]]; then
        printf 'export AMENT_PREFIX_PATH=%q CMAKE_PREFIX_PATH=%q CMAKE_GENERATOR=Ninja\n' "$venv" "$venv"
    fi
    printf 'if [ -f %q ]; then export FIELDFLEET_GAZEBO=%q; fi\n' "$PWD/.gazebo/complete" "$PWD/.gazebo"
} >"$install/env.sh"
cmake_arguments=("-DPython3_EXECUTABLE=$venv/bin/python" -DBUILD_TESTING=ON)
# Joining the generated sources halves the build. Only the wheels' generators are known to allow it, with idle warnings.
[[ -n $ros ]] ||
    cmake_arguments+=(-Wno-unused-cli -DCMAKE_UNITY_BUILD=ON -DCMAKE_UNITY_BUILD_BATCH_SIZE=0 -DCMAKE_CXX_FLAGS=-w)
set +u
# shellcheck source=/dev/null
. "$install/env.sh"
python -m colcon --log-base "$workspace/log" build --base-paths src --symlink-install \
    --build-base "$workspace/build" --install-base "$install" \
    --event-handlers desktop_notification- status- --cmake-args "${cmake_arguments[@]}"
# Where Python may not cache bytecode itself, as in many containers, every node would compile all of this as it starts.
python -m compileall -q src "$install/fieldfleet_msgs"
printf '. %q\n' "$install/local_setup.sh" >>"$install/env.sh"
