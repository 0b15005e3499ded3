#!/usr/bin/env bash
# Builds the tests' own small control_msgs into a virtual environment that has rclpy from PyPI,
# which has no such package. Needs cmake, a C++ compiler, and requirements.txt in it.
#     bash test/action/build-interfaces.sh VENV
set -euo pipefail
prefix=$(realpath "$1")
python=$prefix/bin/python
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

cp -r "$(dirname "$0")/control_msgs" "$work/source"
# Under its real name, colcon and rosdep would take it for a package of the user's workspace.
mv "$work/source/package.xml.in" "$work/source/package.xml"

# The wheels' cmake files name the headers of the machine that built them.
headers=$("$python" -c \
    'import numpy, sysconfig; print(sysconfig.get_path("include"), numpy.get_include(), sep=";")')
sed -i "s|\"/opt/python/[^\"]*\"|\"$headers\"|" "$prefix"/share/*/cmake/*_pyExport.cmake

export AMENT_PREFIX_PATH=$prefix CMAKE_PREFIX_PATH=$prefix PATH=$prefix/bin:$PATH
{
    cmake -S "$work/source" -B "$work/build" -DBUILD_TESTING=OFF \
        -DCMAKE_INSTALL_PREFIX="$prefix" -DPython3_EXECUTABLE="$python" \
        && cmake --build "$work/build" --parallel 2 --target install
} >"$work/log" 2>&1 || { tail -n 50 "$work/log"; exit 1; }
