"""docs/parameters.md, from the table: python -m ddcontrol_ros.settings.reference"""

from __future__ import annotations

import json
from itertools import groupby

from .table import MAX_INPUTS, MAX_STATES, MAX_WINDOW_VALUES, PARAMETERS, Parameter

_INTRODUCTION = f"""\
# Parameters

<!-- Generated: python -m ddcontrol_ros.settings.reference > docs/parameters.md -->

One ROS 2 parameter file serves all three nodes. Only the signals and the sample time are required:

```yaml
/**:
  ros__parameters:
    sample_time: 0.02
    states: ["/joint_states:position[pole]", "/joint_states:velocity[pole]"]
    inputs: ["/effort/commands:data[0]"]
    excitation: {{amplitude: [1.5]}}
```

n is the number of states and m the number of inputs. Gains are for **u = Kx**.

- `5`, `5.0` and `2e-5` are all numbers. A bare number stands for every state or input, as in
  `input_max: 20`. An empty list means the default.
- An unknown name is refused, with the nearest known one. The simulator's parameters are in
  [simulator.md](simulator.md).
- A section for one node, such as `/ddcontrol/controller:`, overrides `/**:`.
- ROS's own reader refuses `[]`, `[0, 0.5]` and lists of lists. `ddcontrol run` takes them.
- A value set while running is checked together with all the others. A bad one is refused with its
  reason and changes nothing.
- The limits are {MAX_STATES} states, {MAX_INPUTS} inputs and {MAX_WINDOW_VALUES:,}
  numbers in the window.

[supervisor.md](supervisor.md) tells what the controller does with these values.
"""


def reference() -> str:
    """Return the page."""
    parts = [_INTRODUCTION]
    for group, members in groupby(PARAMETERS.values(), lambda p: p.name.rpartition(".")[0]):
        rows = list(members)
        node = rows[0].live_on
        singles = "".join(f", but for `{row.name}`" for row in rows if row.live_on)
        parts += [
            f"## {group.capitalize() or 'The robot'}\n",
            f"Can be set on the running `{node}` node.\n" if node else f"Read-only{singles}.\n",
            "| Name | Type | Default | Meaning |\n|---|---|---|---|",
            "\n".join(map(_row, rows)) + "\n",
        ]
    return "\n".join(parts)


def _row(parameter: Parameter) -> str:
    kind = ", ".join(f"`{choice}`" for choice in parameter.choices) or parameter.kind
    low, high = parameter.low, parameter.high
    if low is not None:
        kind += f", from {low:.10g}" + (f" to {high:.10g}" if high and high < 1e30 else "")
    default = f"`{json.dumps(parameter.default)}`"
    default = "required" if parameter.default is None else default
    return f"| `{parameter.name}` | {kind} | {default} | {parameter.description} |"


if __name__ == "__main__":
    print(reference(), end="")
