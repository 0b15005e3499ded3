"""The Gazebo world in a real, headless Gazebo Classic, installed by install-classic.sh."""

import os
import shutil
import tempfile
from pathlib import Path

from piped import Piped

# Gazebo listens on every interface and looks for models online, so it gets a network of its own.
START = """
set -e
cd "$1"
g++ -std=c++17 -shared -fPIC -o plugin.so plugin.cc $(pkg-config --cflags --libs gazebo)
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # with 127.0.0.1 alone, getaddrinfo finds no IPv4
. /usr/share/gazebo/setup.sh
export HOME=$1 GAZEBO_MODEL_PATH=$1/gazebo/models GAZEBO_MODEL_DATABASE_URI=
export GAZEBO_IP=127.0.0.1 GAZEBO_MASTER_URI=http://127.0.0.1:11345
exec gzserver --verbose --server-plugin "$1/plugin.so" gazebo/worlds/cartpole.sdf
"""


class Classic(Piped):
    """plugin.cc is the other end of the pipes."""

    def __init__(self, gazebo):
        root = Path(os.environ["GAZEBO_ROOT"])
        self.folder = tempfile.TemporaryDirectory(dir=root / "tmp")
        shutil.copytree(gazebo, Path(self.folder.name, "gazebo"))
        shutil.copy(Path(__file__).with_name("plugin.cc"), self.folder.name)
        inside = f"/tmp/{Path(self.folder.name).name}"
        super().__init__(
            ["unshare", "--net", "chroot", root, "bash", "-c", START, "start", inside],
            {"PATH": "/usr/sbin:/usr/bin:/sbin:/bin"},
        )

    def close(self):
        super().close()
        self.folder.cleanup()
