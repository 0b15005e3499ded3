import runpy
from pathlib import Path

# The fixtures of the node tests, which pytest shows only to their own folder.
_nodes = runpy.run_path(str(Path(__file__).parents[1] / "nodes" / "conftest.py"))
domain, processes, probe = _nodes["domain"], _nodes["processes"], _nodes["probe"]
