"""A report as its reader sees it."""

import base64
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

from tests.paths import DATA

PAPER_RATIOS = DATA / "paper" / "multiple-scan-ratios.csv"


class Page(HTMLParser):
    def __init__(self, path="report.html"):
        super().__init__()
        self.tags, self.addresses, self.plots = set(), [], {}
        self.tables, self.texts = {}, {"": ""}
        self._section, self._cell, self._names = "", None, []
        self.html = Path(path).read_text(encoding="utf-8")
        self.feed(self.html)

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        self.tags.add(tag)
        self.addresses += [attrs[key] for key in ("src", "href") if key in attrs]
        if tag == "section":
            self._section = attrs["id"]
            self.texts[self._section] = ""
        elif tag == "img":
            svg = ElementTree.fromstring(base64.b64decode(attrs["src"].partition(",")[2]))
            self.plots[attrs["alt"]] = [one.text for one in svg.findall(".//{*}text")]
        elif tag == "table":
            self.tables.setdefault(self._section, []).append([])
        elif tag in ("thead", "tbody"):
            self._names = []
        elif tag == "tr":
            self.tables[self._section][-1].append(list(self._names))
        elif tag in ("th", "td"):
            self._cell, self._spans = "", "rowspan" in attrs

    def handle_endtag(self, tag):
        if tag in ("th", "td"):
            self.tables[self._section][-1][-1].append(self._cell)
            self._names += [self._cell] * self._spans
            self._cell = None

    def handle_data(self, data):
        self.texts[self._section] += data
        if self._cell is not None:
            self._cell += data

    def rows(self, section, table=0):
        """Without the heading, and with a group's names in each of its rows."""
        return self.tables[section][table][1:]

    def plot(self, start):
        """The texts of the first plot whose description starts so."""
        return next(texts for description, texts in self.plots.items() if description.startswith(start))
