"""Write docs/api.md, and list what the public docstrings leave out."""

import sys

from .docstrings import omissions
from .page import PAGE, render
from .public import ENTRIES, find, load

package = load()
PAGE.write_text(render(package), encoding="utf-8")
print(f"Wrote {PAGE}")
missing = [line for entry in ENTRIES for line in omissions(find(package, entry.path), entry)]
sys.exit("\n".join(missing) or None)
