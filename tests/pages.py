"""Reads a page of the docs. Run as a program, it follows the page in the current folder.

A fenced block with `title="NAME"` is saved under that name. One marked `sh` is run by a shell of
its own. Those marked `python` share their names, as a notebook's cells do.
"""

import re
import subprocess
import sys
from collections import Counter
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from markdown_it import MarkdownIt


class Block(NamedTuple):
    line: int
    language: str
    title: str | None
    text: str


class Page:
    def __init__(self, path):
        self.path = path
        self._tokens = MarkdownIt().enable("table").parse(path.read_text(encoding="utf-8"))

    def blocks(self):
        for token in self._tokens:
            if token.type == "fence":
                title = re.search(r'title="([^"]+)"', token.info)
                language = token.info.partition(" ")[0]
                yield Block(token.map[0] + 1, language, title and title[1], token.content)

    def links(self):
        for token in self._tokens:
            for part in [token, *(token.children or [])]:
                yield from filter(None, map(part.attrGet, ["href", "src"]))
                if part.type.startswith("html"):
                    yield from re.findall(r'\b(?:href|src|srcset)="([^"]+)"', part.content)

    def anchors(self):
        """As GitHub spells them."""
        seen = Counter()
        for token, inline in zip(self._tokens, self._tokens[1:], strict=False):
            if token.type == "heading_open":
                text = "".join(part.content for part in inline.children)
                slug = re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-")
                yield f"{slug}-{seen[slug]}" if seen[slug] else slug
                seen[slug] += 1

    def follow(self):
        cells = sys.modules["cells"] = ModuleType("cells")
        for block in self.blocks():
            print(f"--- {self.path.name}:{block.line}", flush=True)
            if block.title:
                Path(block.title).parent.mkdir(parents=True, exist_ok=True)
                Path(block.title).write_text(block.text, encoding="utf-8")
            elif block.language == "sh":
                subprocess.run(["bash", "-e", "-o", "pipefail", "-c", block.text], check=True)
            elif block.language == "python":
                exec(compile("\n" * block.line + block.text, self.path, "exec"), vars(cells))


if __name__ == "__main__":
    sys.path[0] = str(Path.cwd())
    Page(Path(sys.argv[1])).follow()
