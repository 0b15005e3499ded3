"""Draws a `Scene` to fit a terminal. Text from outside only ever enters as plain `Text`."""

import math
from collections.abc import Iterable
from typing import Any

from rich import box
from rich.console import Console, Group, RenderableType
from rich.panel import Panel
from rich.table import Column, Table
from rich.text import Text

from ddcontrol_ros.nodes.process.processes import NODES
from ddcontrol_ros.nodes.watch.scene import Scene, listed, to_number

KEYS = {"space": "stop", "e": "enable", "f": "freeze", "r": "roll back", "s": "solve", "q": "quit"}

_BLOCKS = "▁▂▃▄▅▆▇"  # without the full block, so that rows stay apart
_COLOURS = {"running": "green", "probation": "cyan", "frozen": "blue", "passive": "blue"}
_COLOURS |= {"fallen": "red", "disabled": "red"}
_COUNTERS = ("commands", "late", "timeouts", "invalid", "falls", "rollbacks", "refused")


def draw(scene: Scene, console: Console, keys: bool = True) -> RenderableType:
    """The whole view. On a short screen the history gives way first, and then the signals."""
    if not scene.status and not scene.reports:
        return _panel(_plain(f"Waiting for the nodes in {scene.namespace} …"), "ddcontrol")
    top = [_headline(scene), _learning(scene, console.width), *_warnings(scene)]
    foot = [_footer(scene)] if keys else []
    used = len(console.render_lines(Group(*top, *foot)))
    room = console.height - used if keys else 10_000
    middle = []
    if scene.status:
        rows = len(scene.status["setpoint"]) + len(scene.status["u"])
        shown = max(2, min(rows, room - 3))
        middle.append(_signals(scene, console.width, shown))
        if (left := room - shown - 6) > 0:
            middle.append(_history(scene, min(left, 12)))
    return Group(top[0], *middle[:1], top[1], *middle[1:], *top[2:], *foot)


def _headline(scene: Scene) -> RenderableType:
    status = scene.status
    report = scene.alive("controller")
    line = Text(no_wrap=True, overflow="ellipsis")
    if not status or (report is None and "controller" in scene.reports):
        line.append(" NO CONTROLLER ", "bold white on red")
        return _panel(line, scene.namespace)
    colour = _COLOURS.get(status["mode"], "yellow")
    line.append_text(_plain(f" {status['mode'].upper()} ", f"bold reverse {colour}"))
    version = status["version"]
    certified = status.get("certified") is True
    line.append(f"  gain {version}  " if version else "  initial gain  ", "bold")
    line.append("✔ certified" if certified else "not certified", "green" if certified else "yellow")
    declared = report.number("declared_rate") if report else math.nan
    line.append(f"   {_figure(status.get('rate'))} Hz")
    line.append(f" of {_figure(declared)}   ", "dim")
    line.append("excitation ").append_text(_gauge(to_number(status.get("excitation")), 8))
    counts = Text(no_wrap=True, overflow="ellipsis")
    for name in _COUNTERS:
        count = to_number(status["counters"].get(name))
        if count or name in _COUNTERS[:2]:
            counts.append(f"{count:,.0f}", "yellow" if count and name != "commands" else "")
            counts.append(f" {name.removesuffix('s') if count == 1 else name}   ", "dim")
    margins = [Text(text) for text in scene.margins.read(status)[0].splitlines()]
    return _panel(Group(line, *margins, counts), scene.namespace, colour)


def _signals(scene: Scene, width: int, most: int) -> RenderableType:
    status = scene.status
    gain = [listed(row) for row in scene.status["K"]]
    rows = []
    for key, side, count in (("x", "states", "setpoint"), ("u", "inputs", "u")):
        names = scene.parameters.get(side, [])
        for i in range(len(status[count])):
            rows.append((key, i, str(names[i]) if i < len(names) else f"{key}[{i}]"))
    hidden = max(0, len(rows) - most)
    if hidden:  # the inputs come last, and at least one stays
        inputs = min(len(status["u"]), max(1, most // 3))
        rows = rows[: most - inputs] + rows[len(rows) - inputs :]
    name_width = min(max((len(name) for *_, name in rows), default=6), width // 3 + 4)
    errors = listed(status.get("tracking_error"))
    error_column = [Column("RMS error", width=9, justify="right")] if errors and width >= 72 else []
    room = width - name_width - 10 * len(error_column)
    columns = min(len(gain), max(0, (room - 32) // 10))
    spark = max(4, room - 26 - 10 * columns)
    table = _table(
        Column("signal", width=name_width),
        Column("now", width=9, justify="right"),
        Column("setpoint", width=9, justify="right", style="dim"),
        *error_column,
        *(Column(f"K[{i}]", width=9, justify="right") for i in range(columns)),
        Column(" lately", width=spark + 1),
    )
    for key, i, name in rows:
        state = key == "x"
        trace = list(scene.traces.get(f"{key}{i}", ())) or [math.nan]
        colour = "cyan" if state else "magenta"
        table.add_row(
            _plain(name if len(name) <= name_width else "…" + name[1 - name_width :], colour),
            _figure(trace[-1]),
            _figure(status["setpoint"][i]) if state else "",
            *(_figure(errors[i]) if state and i < len(errors) else "" for _ in error_column),
            *(_figure(row[i]) if state and i < len(row) else "" for row in gain[:columns]),
            Text(" " + _sparkline(trace, spark).rjust(spark), colour),
        )
    return _panel(table, "robot, u = Kx" + (f" ({hidden} more signals)" if hidden else ""))


def _learning(scene: Scene, width: int) -> RenderableType:
    synthesis = scene.alive("synthesis")
    collector = scene.alive("collector")
    table = _table(Column(width=16), Column(width=9, justify="right"), Column(), header=False)
    spark = max(4, min(60, width - 56))
    if collector:
        samples = collector.number("samples")
        window = collector.number("window")
        gauge = Text(" ").append_text(_gauge(samples / window if window else 0, spark))
        table.add_row("samples", f"{samples:,.0f}", gauge.append(f" of {window:,.0f}", "dim"))
    if synthesis:
        for key, label, hint in (
            ("margin", "margin", "above 1 certifies"),
            ("gamma", "guaranteed cost", "γ, for every plant"),
        ):
            value = synthesis.number(key)
            trace = list(scene.traces.get(key, ()))
            colour = "yellow" if math.isnan(value) or (key == "margin" and value <= 1) else "green"
            line = _sparkline((math.log(v) if v > 0 else math.nan for v in trace), spark)
            cell = Text.assemble(" ", (line.ljust(spark), colour), (f" {hint}", "dim"))
            table.add_row(label, Text(_figure(value), f"bold {colour}"), cell)
        solves = synthesis.number("solves")
        seconds = synthesis.number("solve_seconds")
        table.add_row(
            "solves", f"{solves:,.0f}", Text(f" the last in {1e3 * seconds:,.0f} ms", "dim")
        )
    return _panel(table if table.rows else Text("Nothing is learning.", "dim"), "learning")


def _history(scene: Scene, most: int) -> RenderableType:
    figures = (Column(name, width=8, justify="right") for name in ("samples", "margin", "γ"))
    table = _table(Column("seen", width=8), Column("gain", width=5, justify="right"), *figures)
    table.add_column(" cause", ratio=1, no_wrap=True)
    for age, switch in enumerate(list(reversed(scene.switches))[:most]):
        design = scene.designs.get(switch.version, {})
        cause = design.get("cause", "" if switch.version else "the initial gain")
        table.add_row(
            switch.clock,
            str(switch.version),
            *(_figure(design.get(key)) for key in ("samples", "margin", "gamma")),
            Text(" rolled back", "yellow") if switch.back else _plain(f" {cause}"),
            style="dim" if age else "",
        )
    return _panel(table, "gains")


def _warnings(scene: Scene) -> list[RenderableType]:
    lines = [Text(warning, "yellow") for warning in scene.margins.read(scene.status)[1]]
    for node in NODES:
        report = scene.alive(node)
        if report and report.level:
            style = "red" if report.level > 1 else "yellow"
            lines.append(_plain(f"{node}: {report.message[:400]}", style))
        elif report is None and node in scene.reports:
            lines.append(Text(f"{node} has fallen silent", "red"))
    return [_panel(Group(*lines), "warnings", "yellow")] if lines else []


def _footer(scene: Scene) -> RenderableType:
    line = Text(" ")
    for key, action in KEYS.items():
        thaw = key == "f" and scene.status.get("frozen")
        line.append(key, "reverse").append(f" {'unfreeze' if thaw else action}  ")
    notice = _plain(f" {scene.notice}", "italic")
    notice.no_wrap = True
    return Group(line, notice) if scene.notice else line


def _panel(content: RenderableType, title: str, colour: str = "bright_black") -> Panel:
    heading = _plain(title, "bold default")
    return Panel(content, box.ROUNDED, title=heading, title_align="left", border_style=colour)


def _table(*columns: Column, header: bool = True) -> Table:
    for column in columns:
        column.no_wrap = True
    columns[-1].ratio = None if columns[-1].width else 1
    return Table(
        *columns, box=None, padding=(0, 1, 0, 0), pad_edge=False, show_header=header,
        header_style="dim", expand=True,
    )  # fmt: skip


def _plain(text: str, style: str = "") -> Text:
    """Text in which neither markup nor a terminal's control codes mean anything."""
    return Text("".join(each if each.isprintable() else " " for each in text), style)


def _figure(value: Any) -> str:
    number = to_number(value)
    if math.isnan(number):
        return "–"
    return f"{number:,.0f}" if 1000 <= abs(number) < 1e7 else f"{number:.3g}"


def _gauge(share: float, width: int) -> Text:
    filled = round(width * min(1.0, share)) if share > 0 else 0
    return Text.assemble(("━" * filled, "blue"), ("─" * (width - filled), "bright_black"))


def _sparkline(values: Iterable[float], width: int) -> str:
    """The newest values, scaled from their lowest to their highest."""
    shown = [value if abs(value) < 1e300 else math.nan for value in values][-width:]
    known = [value for value in shown if not math.isnan(value)]
    low = min(known, default=0.0)
    high = max(known, default=0.0)
    shares = ((value - low) / (high - low) if high > low else value * 0 + 0.4 for value in shown)
    return "".join(" " if math.isnan(share) else _BLOCKS[round(6 * share)] for share in shares)
