"""A real Gazebo behind a pair of pipes. It runs by its own clock and waits for nobody.

In go the lines `force N`, `pause 0|1` and `speed FACTOR`. Out come `@clock NANOSECONDS` and
`@state NANOSECONDS`, the latter followed by each joint's name, position and velocity.
"""

import signal
import subprocess
import threading


class Piped:
    def __init__(self, command, environment):
        self.process = subprocess.Popen(
            command,
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            bufsize=1,
        )

    def close(self):
        self.process.send_signal(signal.SIGINT)
        try:
            self.process.wait(5)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()

    def push(self, force):
        print("force", force, file=self.process.stdin)

    def pause(self, paused):
        print("pause", int(paused), file=self.process.stdin)

    def pace(self, speed):
        print("speed", speed, file=self.process.stdin)

    def run(self, tick, publish, spin):
        reader = threading.Thread(target=self._forward, args=[tick, publish], daemon=True)
        reader.start()
        while reader.is_alive():
            spin(0.1)
        raise RuntimeError("Gazebo ended")

    def _forward(self, tick, publish):
        for line in self.process.stdout:
            # Gazebo's own output may leave colour codes at the start of a line.
            match line.partition("@")[2].split():
                case ["clock", nanoseconds]:
                    tick(int(nanoseconds))
                case ["state", nanoseconds, *joints]:
                    positions, velocities = ([*map(float, joints[i::3])] for i in (1, 2))
                    publish(int(nanoseconds), joints[::3], positions, velocities)
                case _:
                    print(line, end="", flush=True)
