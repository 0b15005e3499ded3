"""Read a YAML file within limits, with numbers as people mean them."""

from __future__ import annotations

import re
from functools import lru_cache
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError

MAX_FILE_BYTES = 64 * 2**20  # an exported config holds a design document, as one long text
MAX_VALUES = 400_000  # a gain and full weights for the most states and inputs; counted in 0.5 s
MAX_KEYS = 20_000  # a whole navigation stack has under a thousand
MAX_NESTING = 64  # four times what a parameter file may use

_Base: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)  # the first is 10 times as fast


class _Loader(_Base):
    """Reads 2e-5 as a number and 010 as ten, and refuses a key that is given twice."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.YAMLError(f"line {key.start_mark.line + 1} repeats `{key.value}`")
                seen.add(key.value)
        return super().construct_mapping(node, deep)

    def construct_number(self, node: yaml.ScalarNode) -> Any:
        """YAML 1.1 has 010 for eight and 1:30 for ninety, which nobody means in a limit."""
        if ":" in node.value:
            return node.value
        if re.fullmatch(r"[-+]?0[0-9_]+", node.value):
            return int(node.value.replace("_", ""), 10)
        if node.tag.endswith("int"):
            return self.construct_yaml_int(node)
        return self.construct_yaml_float(node)


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), "-+.0123456789"
)
_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_number)
_Loader.add_constructor("tag:yaml.org,2002:float", _Loader.construct_number)


def load(path: Path) -> Any:
    """Return a file's content, which the caller must not change.

    Raises:
        InputError: The file cannot be read, is no YAML, or is beyond a limit above.
    """
    try:
        with path.open("rb") as stream:
            data = stream.read(MAX_FILE_BYTES + 1)
        if len(data) > MAX_FILE_BYTES:
            raise InputError(f"it is larger than {MAX_FILE_BYTES // 2**20} MB")
        return _parse(data)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path} is no parameter file: {error}") from None
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        reason = " ".join(str(error).replace('in "<byte string>",', "in").split())
        raise InputError(f"{path} is not valid YAML: {reason:.400}") from None


@lru_cache(maxsize=1)  # one file is read for each node
def _parse(data: bytes) -> Any:
    _check_size(data)
    return yaml.load(data, _Loader)


def _check_size(data: bytes) -> None:
    """Count the values, each alias as what it stands for, before any of them is built."""
    count = 0
    sizes: dict[str | None, int] = {}
    in_mappings = 0  # keys and their values
    opened: list[tuple[Any, int]] = []
    for event in yaml.parse(data, _Loader):
        count += 1
        if isinstance(event, yaml.ScalarEvent):
            in_mappings += bool(opened) and isinstance(opened[-1][0], yaml.MappingStartEvent)
            if in_mappings > 2 * MAX_KEYS:
                raise InputError(f"it holds more than {MAX_KEYS:,} keys")
        elif isinstance(event, yaml.AliasEvent):
            count += sizes.get(event.anchor, 0)
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append((event, count))
            if len(opened) > MAX_NESTING:
                raise InputError(f"it is nested more than {MAX_NESTING} deep")
        elif isinstance(event, yaml.CollectionEndEvent):
            start, before = opened.pop()
            sizes[start.anchor] = count - before
        if count > MAX_VALUES:
            raise InputError(f"it holds more than {MAX_VALUES:,} values")
