"""Write the lesson as one file, lesson.html, in the current folder.

`page.html` has the words, and opens in a browser as it is. `engine.js` is the method, and `runs.js` what each step
computes with it.
"""

import re
from pathlib import Path

HERE = Path(__file__).resolve().parent


def source(name: str) -> str:
    return (HERE / name).read_text("utf-8")


def lesson() -> str:
    """The page, with its style and its scripts in place of the links to them."""
    page = source("page.html")
    page = re.sub(r'<link rel="stylesheet" href="(.+?)">', lambda link: f"<style>\n{source(link[1])}</style>", page)
    return re.sub(r'<script src="(.+?)">', lambda link: f"<script>\n{source(link[1])}", page)


if __name__ == "__main__":
    Path("lesson.html").write_text(lesson(), "utf-8", newline="\n")
