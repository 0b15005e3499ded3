import ctypes
import re
import shutil
import subprocess
from functools import cache

import numpy as np
import pytest

STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-Wshadow", "-Wconversion"]


@pytest.fixture(scope="session")
def compiled(tmp_path_factory):
    """Gives a header's step, just reset, as a function of x and the setpoint: u and the bits."""
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    library_of = cache(lambda header: _compile(header, tmp_path_factory.mktemp("header")))

    def start(header):
        library = library_of(header)
        library.reset()
        inputs = int(re.search(r"DDCONTROL_M = (\d+)", header)[1])

        def step(x, setpoint):
            arrays = [np.array(x, dtype=float), np.array(setpoint, dtype=float), np.zeros(inputs)]
            bits = library.step(*(each.ctypes.data_as(ctypes.c_void_p) for each in arrays))
            return arrays[2], bits

        return step

    return start


def _compile(header, folder):
    (folder / "gain.h").write_text(header, encoding="ascii")
    (folder / "law.c").write_text(
        '#include "gain.h"\n#include "gain.h"\n'
        "static ddcontrol_state s;\n"
        "void reset(void) { ddcontrol_reset(&s); }\n"
        "int step(const double *x, const double *r, double *u)"
        " { return ddcontrol_step(&s, x, r, u); }\n"
    )
    build = ["cc", "-std=c99", "-O2", *STRICT, "-shared", "-fPIC", "law.c", "-o", "law.so"]
    subprocess.run(build, cwd=folder, check=True)
    if shutil.which("c++"):
        check = ["c++", "-std=c++11", *STRICT, "-fsyntax-only", "-x", "c++", "law.c"]
        subprocess.run(check, cwd=folder, check=True)
    return ctypes.CDLL(str(folder / "law.so"))
