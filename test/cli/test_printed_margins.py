"""The margins and figures that `ddcontrol design` prints, writes and reports are the same."""

import html
import json
import re

import numpy as np

import ddcontrol_ros as dd


def test_the_account_the_document_and_the_report_agree(ddcontrol, tmp_path):
    rng = np.random.default_rng(0)
    u = rng.standard_normal(400)
    x = np.zeros(400)
    for k in range(399):
        x[k + 1] = 0.9 * x[k] + u[k] + 0.01 * rng.standard_normal()
    x[200] += 30  # a glitch, so that not every transition is used
    log, out, report = (tmp_path / name for name in ("log.csv", "design.json", "report.html"))
    np.savetxt(log, np.c_[0.1 * np.arange(400), x, u], delimiter=",", header="t,x,u", comments="")
    done = ddcontrol(
        "design", log, "--states", "x", "--inputs", "u", "--q", "1", "--r", "1",
        "--integral", "x", "--out", out, "--report", report,
    )  # fmt: skip
    page = html.unescape(report.read_text(encoding="utf-8"))
    for pattern in (
        r"Data: (\S+) transitions",
        r"Data margin: (\S+)",
        r"Guaranteed norm: (\S+)",
        r"  gain +(.*)",
        r"  phase +(\S+)",
        r"  delay +(\d+ samples?)",
    ):
        assert f"<strong>{re.search(pattern, done.out)[1]}</strong>" in page
    stated = json.loads(out.read_text())["margins"]
    assert stated == dd.Design.from_json(out.read_text()).margins.to_dict()
    assert ("one more sample of delay" in done.out) == (stated["delay"] == 0)
    result = dd.design(dd.Data(x, u), objective=dd.LQR(1, 1), integral=[0])
    np.testing.assert_allclose(result.margins.gain[1], stated["gain"][1], rtol=0.02)
