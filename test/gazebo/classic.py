"""The Gazebo world in a real, headless Gazebo Classic, installed by install-classic.sh."""

import os
import shutil
import signal
import subprocess
import tempfile
import threading
from pathlib import Path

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


class Classic:
    """Runs by its own clock and waits for nobody. plugin.cc is the other end of the pipes."""

    def __init__(self, gazebo):
        root = Path(os.environ["GAZEBO_ROOT"])
        self.folder = tempfile.TemporaryDirectory(dir=root / "tmp")
        shutil.copytree(gazebo, Path(self.folder.name, "gazebo"))
        shutil.copy(Path(__file__).with_name("plugin.cc"), self.folder.name)
        inside = f"/tmp/{Path(self.folder.name).name}"
        self.server = subprocess.Popen(
            ["unshare", "--net", "chroot", root, "bash", "-c", START, "start", inside],
            env={"PATH": "/usr/sbin:/usr/bin:/sbin:/bin"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            bufsize=1,
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.server.send_signal(signal.SIGINT)
        try:
            self.server.wait(5)
        except subprocess.TimeoutExpired:
            self.server.kill()
            self.server.wait()
        self.folder.cleanup()

    def push(self, force):
        print("force", force, file=self.server.stdin)

    def pause(self, paused):
        print("pause", int(paused), file=self.server.stdin)

    def pace(self, speed):
        print("speed", speed, file=self.server.stdin)

    def run(self, publish, spin):
        reader = threading.Thread(target=self._forward, args=[publish], daemon=True)
        reader.start()
        while reader.is_alive():
            spin(0.1)
        raise RuntimeError("Gazebo ended")

    def _forward(self, publish):
        for line in self.server.stdout:
            _, found, state = line.partition("@state")
            if not found:
                print(line, end="", flush=True)
                continue
            nanoseconds, *values = state.split()
            publish(int(nanoseconds), [*map(float, values[:2])], [*map(float, values[2:])])
