"""A PlotJuggler layout for one robot's `telemetry`, whose curves are named after its signals."""

from __future__ import annotations

from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ..runtime.controller.telemetry import OF_INPUTS
from ..settings import Settings

_ROWS = 4  # plots above one another, which a laptop's screen still shows well
_COLOURS = {
    "state": "#0072b2",
    "reference": "#e69f00",
    "error": "#d55e00",
    "feedback": "#0072b2",
    "feedforward": "#e69f00",
    "excitation": "#999999",
    "command": "#009e73",
}


def layout(settings: Settings, namespace: str) -> str:
    """Return the XML, with a tab each for the states, their errors and the commands."""
    topic = "/".join(["", *filter(None, namespace.split("/")), "telemetry"])
    root = Element("root")
    window = SubElement(root, "tabbed_widget", {"name": "Main Window", "parent": "main_window"})
    for title, kinds, signals in (
        ("States", ("state", "reference"), settings.states),
        ("Errors", ("error",), settings.states),
        ("Commands", OF_INPUTS, settings.inputs),
    ):
        tab = SubElement(window, "Tab", tab_name=title, containers="1")
        columns = [signals[first : first + _ROWS] for first in range(0, len(signals), _ROWS)]
        grid = _splitter(SubElement(tab, "Container"), "|", len(columns))
        for column in columns:
            stack = _splitter(grid, "-", len(column))
            for signal in column:
                _plot(stack, topic, kinds, signal)
    SubElement(window, "currentTabIndex", index="0")
    SubElement(root, "use_relative_time_offset", enabled="1")
    SubElement(root, "previouslyLoaded_Streamer", name="ROS2 Topic Subscriber")
    indent(root, " ")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'


def _splitter(parent: Element, orientation: str, count: int) -> Element:
    sizes = ";".join([f"{1 / count:.3g}"] * count)
    return SubElement(
        parent, "DockSplitter", orientation=orientation, count=str(count), sizes=sizes
    )


def _plot(parent: Element, topic: str, kinds: Sequence[str], signal: str) -> None:
    area = SubElement(parent, "DockArea", name=signal)
    plot = SubElement(area, "plot", mode="TimeSeries", style="Lines")
    for kind in kinds:
        # PlotJuggler names a JointState's values TOPIC/NAME/position.
        SubElement(plot, "curve", name=f"{topic}/{kind}/{signal}/position", color=_COLOURS[kind])
