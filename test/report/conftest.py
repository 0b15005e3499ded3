"""A known plant to experiment on, and a reader for the pages written about it."""

import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

import ddcontrol_ros as dd
from ddcontrol_ros.report import write_report


class Page(HTMLParser):
    """A report as a browser would take it apart: `text` and `pictures` are by section."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text, self.pictures = set(), [], {}, {}
        self._place = "head"
        self.source = path.read_text(encoding="utf-8")
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        self._place = attributes.get("id", "footer" if tag == "footer" else self._place)
        self.links += [attributes[key] for key in ("src", "href") if key in attributes]
        if tag == "img":
            content = base64.b64decode(attributes["src"].partition(",")[2])
            self.pictures.setdefault(self._place, []).append(content)

    def handle_data(self, data):
        self.text[self._place] = self.text.get(self._place, "") + data

    def says(self, section):
        return " ".join(self.text[section].split())

    def labels(self, section):
        """The strings in a section's plot, which must be well-formed SVG."""
        svg = ElementTree.fromstring(self.pictures[section][0])
        return [node.text for node in svg.iter("{http://www.w3.org/2000/svg}text")]


@pytest.fixture(scope="session")
def read_page():
    return Page


@pytest.fixture(scope="session")
def experiment():
    """Return a function that gives x and u of a run of x⁺ = Ax + Bu(k − delay) + w."""

    def run(A=((0.9, 0.2), (-0.1, 0.8)), B=((0.0,), (1.0,)), samples=200, noise=0.05, delay=0):
        A, B, rng = np.array(A), np.array(B), np.random.default_rng(1)
        u = rng.standard_normal((samples + delay, B.shape[1]))
        x = np.ones((samples + 1, len(A)))
        for k in range(samples):
            x[k + 1] = A @ x[k] + B @ u[k] + noise * rng.standard_normal(len(A))
        return x, u[delay:]

    return run


@pytest.fixture(scope="session")
def document():
    """Return a function that gives a result's design, for signals as ROS names them."""

    def make(result, states=None):
        states = states or [f"/plant:data[{i}]" for i in range(result.memory.n)]
        inputs = [f"/drive:data[{i}]" for i in range(result.memory.m)]
        return dd.Design.from_result(result, states, inputs, 0.02)

    return make


@pytest.fixture
def report(tmp_path, document):
    """Return a function that writes a result's report and reads it back."""

    def write(result, design=None, **options):
        path = tmp_path / "report.html"
        write_report(path, result=result, design=design or document(result), **options)
        return Page(path)

    return write
