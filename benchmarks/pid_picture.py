"""Print the table of docs/pid.md, and draw its picture: `python -m benchmarks.pid_picture`."""

from __future__ import annotations

from matplotlib.lines import Line2D

import ddcontrol_ros as dd
from ddcontrol_ros.cli.pid import pid_lines, with_audit
from ddcontrol_ros.report.context import ReportContext
from ddcontrol_ros.report.drawing import AMBER, BLUE, style
from ddcontrol_ros.report.pid import steps_figure

from .processes import PROCESSES, experiment

if __name__ == "__main__":
    process, names = PROCESSES["hot end"], (["temperature"], ["power"])
    data = experiment(process, "up and down", 0)
    result = dd.design(data, None, dd.PID("pi"), names=names, sample_time=process.step)
    design = dd.Design.from_result(result, *names, process.step)
    design = with_audit(design, dd.audit(result, [dd.PidGains(3, 0.2)]))
    print(*pid_lines(design), *result.process, sep="\n")
    with style():
        figure = steps_figure(ReportContext(result, design, data, None))
        keys = [Line2D([], [], color=colour) for colour in (AMBER, BLUE)]
        figure.axes[1].legend(keys, ["present", "proposed"], frameon=False)
        figure.savefig("docs/img/pid.png", dpi=90, metadata={"Software": None})
