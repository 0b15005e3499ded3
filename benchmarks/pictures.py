"""Film the cart-pole demo, run through the real nodes, picture each robot, and the arm's figure.

    python -m benchmarks.pictures [FOLDER]        default: docs/img

Rendering needs OpenGL. Without a screen it uses EGL (Debian: libegl1 and libgl1-mesa-dri).
"""

import os
import sys
import tempfile
from pathlib import Path

if not os.environ.get("DISPLAY"):
    os.environ.setdefault("MUJOCO_GL", "egl")

from ddcontrol_ros.demo.session import play

# isort: split
import matplotlib
import mujoco
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ddcontrol_ros.cli.demo import FOLLOW_DURATION
from ddcontrol_ros.demo import picture
from ddcontrol_ros.demo.figure_picture import write_figure_picture
from ddcontrol_ros.demo.files import prepare
from ddcontrol_ros.demo.plan import make_plan
from ddcontrol_ros.demo.terminal import Narrator, count
from ddcontrol_ros.sim.catalog import ROBOTS
from ddcontrol_ros.sim.robot import Robot

DURATION = 20.0
EVERY = 3  # samples from one frame to the next
WIDTH, HEIGHT, SCENE = 1200, 480, 600  # pixels
DPI = 120
LAST_FRAME = 2000  # ms


class Film:
    """The robot on the left, and on the right its plots up to the present."""

    def __init__(self, outcome, renderer):
        self.outcome, self.trace, self.renderer = outcome, outcome.trace, renderer
        figure = Figure(figsize=(WIDTH / DPI, HEIGHT / DPI), dpi=DPI)
        self.canvas = FigureCanvasAgg(figure)
        self.scene = figure.figimage(np.zeros((HEIGHT, SCENE, 3), np.uint8), zorder=-1)
        upper = figure.add_axes((0.582, 0.58, 0.398, 0.32))
        lower = figure.add_axes((0.582, 0.12, 0.398, 0.3), sharex=upper)
        picture.draw_states(upper, outcome, self.trace, "Pole angle, rad", [1])
        upper.get_legend().remove()
        for line in upper.lines:
            line.set_color(picture.ORANGE)
        picture.draw_gains(lower, outcome)
        lower.set(xlabel="time, s", xlim=(0, DURATION), xticks=np.arange(0, DURATION + 1, 5))
        upper.tick_params(labelbottom=False)
        for axes in (upper, lower):
            picture.mark_events(axes, outcome, self.trace, labelled=axes is upper)
        for label in upper.texts:
            label.set_text(label.get_text().partition(" of ")[0])
        self.plots = [
            (axes, [*axes.lines, *axes.patches], list(axes.texts)) for axes in (upper, lower)
        ]
        pill = {"boxstyle": "round,pad=0.45,rounding_size=0.6", "linewidth": 0}
        self.verdict = figure.text(
            0.022, 0.915, "", color="white", weight="bold", size=11, bbox=pill
        )
        self.detail = figure.text(0.016, 0.035, "", size=10.5)

    def frame(self, time):
        """Return the picture at that time."""
        robot, trace = self.outcome.plan.robot, self.trace
        row = np.searchsorted(trace.time, time + 1e-9) - 1
        robot.data.qpos = trace.pose[row]
        mujoco.mj_forward(robot.model, robot.data)
        self.renderer.update_scene(robot.data, "view")
        self.scene.set_data(self.renderer.render())
        for axes, drawn, labels in self.plots:
            past = matplotlib.transforms.Bbox.from_bounds(0, 0, time / DURATION + 0.004, 1)
            for artist in drawn:
                artist.set_clip_box(past.transformed(axes.transAxes))
            for label in labels:
                label.set_visible(label.xy[0] <= time)
        self._caption(time, int(trace.falls[row]))
        self.canvas.draw()
        return Image.fromarray(np.array(self.canvas.buffer_rgba())[..., :3])

    def _caption(self, time, falls):
        applied = [each for each in self.outcome.applied if each.time <= time]
        self.verdict.set_text("Certified" if applied else "No model, no gain: exploring")
        self.verdict.get_bbox_patch().set_facecolor(picture.GREEN if applied else picture.INK)
        parts = [count(falls, "fall")]
        if applied:
            last = applied[-1]
            parts += [f"gain from {last.design.samples} samples", f"cost {last.cost:.3f} × optimal"]
        self.detail.set_text("  ·  ".join(parts))


def write_gif(frames, milliseconds, path):
    """One palette for all frames, undithered, so that only what moves is stored."""
    chosen = frames[:: len(frames) // 8] + frames[-1:]
    sheet = Image.fromarray(np.vstack([np.asarray(frame) for frame in chosen]))
    palette = sheet.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=2)
    colours = np.reshape(palette.getpalette(), (-1, 3))
    colours[colours.sum(axis=1).argmax()] = 255  # the page must stay white
    palette.putpalette(colours.ravel().tolist())
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    durations = [milliseconds] * len(rest) + [LAST_FRAME]
    first.save(path, save_all=True, append_images=rest, duration=durations, loop=0, optimize=True)


def write_gallery(path):
    """The shipped robots side by side."""
    figure = Figure(figsize=(2.8 * len(ROBOTS), 2.85), layout="constrained")
    for axes, name in zip(figure.subplots(1, len(ROBOTS)), ROBOTS, strict=True):
        robot = Robot(name)
        mujoco.mj_forward(robot.model, robot.data)
        with mujoco.Renderer(robot.model, 560, 640) as renderer:
            renderer.update_scene(robot.data, "view")
            axes.imshow(renderer.render())
        axes.set_title(name, family="monospace", size=17, color=picture.INK)
        axes.set_axis_off()
    figure.savefig(path, dpi=100)


def run_demo(robot, choices, follow=False):
    """Return the outcome of a demo, or exit unless it ends with a certificate."""
    with tempfile.TemporaryDirectory() as folder:
        plan = make_plan(robot, None, Path(folder), choices, follow)
        prepare(plan)
        with Narrator(plan) as narrator:
            outcome = play(plan, narrator.show)
    if outcome.failure or outcome.interrupted or not outcome.certified:
        sys.exit(f"nothing to show: {outcome.failure or 'the run did not end with a certificate'}")
    return outcome


def write_film(path):
    """Run the demo and film it."""
    outcome = run_demo("cartpole", {"duration": DURATION})
    plan = outcome.plan
    step = EVERY * plan.settings.sample_time
    with (
        matplotlib.rc_context(picture.STYLE),
        mujoco.Renderer(plan.robot.model, HEIGHT, SCENE) as renderer,
    ):
        film = Film(outcome, renderer)
        frames = [film.frame(time) for time in np.arange(0, DURATION, step)]
    write_gif(frames, round(1000 * step), path)
    print(f"Wrote {path}: {len(frames)} frames, {path.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    images = Path(sys.argv[1] if len(sys.argv) > 1 else "docs/img")
    write_gallery(images / "robots.png")
    write_film(images / "demo.gif")
    arm = run_demo("arm", {"duration": FOLLOW_DURATION, "hardware": True}, follow=True)
    write_figure_picture(arm, images / "tracking.png")
