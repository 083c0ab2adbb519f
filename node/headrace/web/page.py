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
_FOLDERS: dict[PageKind, list[str]] = {
    "report": ["common", "run", "report"],
    "live": ["common", "run", "live"],
    "study": ["common", "study"],
}
"""A page has all the files of these. Only the script that is named after it starts anything."""


def page(kind: PageKind, title: str, data: object = None) -> bytes:
    style = "\n".join(map(_static, [f"{_UPLOT}/uPlot.min.css", *_own(kind, ".css")]))
    scripts = list(map(_static, [f"{_UPLOT}/uPlot.iife.min.js", *_own(kind, ".js")]))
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


def _own(kind: PageKind, ending: str) -> list[str]:
    names = []
    for folder in _FOLDERS[kind]:
        entries = files("headrace.web").joinpath(f"static/{folder}").iterdir()
        names += sorted(f"{folder}/{e.name}" for e in entries if e.name.endswith(ending))
    return sorted(names, key=lambda name: name == f"{kind}/{kind}.js")


def _static(name: str) -> str:
    return files("headrace.web").joinpath(f"static/{name}").read_text(encoding="utf-8")


def _hash(text: str) -> str:
    return f"'sha256-{b64encode(sha256(text.encode()).digest()).decode()}'"
