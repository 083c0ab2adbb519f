"""Puts the front end into one HTML page.

The page's Content-Security-Policy admits its own scripts and styles by their hashes, and nothing
else. A user's text enters only as JSON, and the scripts only ever write it as text.
"""

import gzip
import html
from base64 import b64encode
from hashlib import sha256
from importlib.resources import files
from string import Template
from typing import Literal

import msgspec

FORMAT = 1

PageKind = Literal["report", "live", "study"]

_UPLOT = "vendor/uplot-1.6.32"
_STYLES = [f"{_UPLOT}/uPlot.min.css", "page.css", "stage.css", "map.css", "study.css"]
_SHARED = [f"{_UPLOT}/uPlot.iife.min.js", "dom.js", "header.js", "axes.js"]
_MAP = [
    "units.js",
    "labels.js",
    "spread.js",
    "viewport.js",
    "roles.js",
    "radio.js",
    "link.js",
    "map.js",
]
_RUN_VIEW = [*_MAP, "chart.js", "inspector.js", "curves.js", "events.js", "view.js"]
_SCRIPTS: dict[PageKind, list[str]] = {
    "report": [*_SHARED, *_RUN_VIEW, "journey_graph.js", "journeys.js", "report.js"],
    "live": [*_SHARED, *_RUN_VIEW, "live.js"],
    "study": [*_SHARED, "study_plot.js", "study.js"],
}


def page(kind: PageKind, title: str, data: object = None) -> bytes:
    style = "\n".join(map(_static, _STYLES))
    scripts = [_static(name) for name in _SCRIPTS[kind]]
    policy = [
        "default-src 'none'",
        f"script-src {' '.join(map(_hash, scripts))}",
        f"style-src {_hash(style)}",
        "img-src data:",
        "base-uri 'none'",
        "form-action 'none'",
        *(["connect-src 'self'"] if kind == "live" else []),
    ]
    text = Template(_static("page.html")).substitute(
        format=FORMAT,
        policy="; ".join(policy),
        title=html.escape(title),
        licence=_static(f"{_UPLOT}/LICENSE"),
        style=style,
        data=msgspec.json.encode(data).decode().replace("<", "\\u003c"),
        scripts="\n".join(f"<script>{script}</script>" for script in scripts),
    )
    return text.encode()


def packed(value: object) -> str:
    """Small in the page and in our memory. The page's `unpack` opens it when it is looked at."""
    return b64encode(gzip.compress(msgspec.json.encode(value), 6, mtime=0)).decode()


def _static(name: str) -> str:
    return files("headrace.web").joinpath(f"static/{name}").read_text(encoding="utf-8")


def _hash(text: str) -> str:
    return f"'sha256-{b64encode(sha256(text.encode()).digest()).decode()}'"
