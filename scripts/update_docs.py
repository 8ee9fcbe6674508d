#!/usr/bin/env python3
"""Rewrite what the docs quote from the program: docs/checks.md, and the demo's output as text and as a picture."""

import html
import json
import re
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CHECKS_INTRO = """# Checks

`lockdrift explain CHECK` prints each of these sections. One cause gives one finding: a missing file is not also a hash
mismatch. Check ids and codes are stable. [formats.md](formats.md) says what each check can prove for each manager.

"""
COLORS = {"31": "#ff7b72", "32": "#7ee787", "33": "#e3b341", "35": "#d2a8ff", "36": "#79c0ff"}
CELL_WIDTH, LINE_HEIGHT, MARGIN = 7.8, 17, 16


def build() -> str:
    command = ["cargo", "build", "--quiet", "--bin", "lockdrift", "--message-format=json"]
    messages = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()
    return next(str(path) for message in messages if (path := json.loads(message).get("executable")))


def run(program: str, *arguments: str) -> str:
    return subprocess.run([program, *arguments], cwd=ROOT, check=False, capture_output=True, text=True).stdout


def spans(line: str) -> str:
    """One line of terminal output as SVG text, with its colours."""
    drawn, attributes = "", ""
    for index, piece in enumerate(re.split(r"\x1b\[([\d;]*)m", line)):
        if index % 2:
            codes = piece.split(";")
            attributes = "".join(f' fill="{COLORS[code]}"' for code in codes if code in COLORS)
            attributes += ' font-weight="bold"' if "1" in codes else ""
        elif piece:
            drawn += f"<tspan{attributes}>{html.escape(piece)}</tspan>"
    return drawn


def picture(lines: list[str]) -> str:
    columns = max(len(re.sub(r"\x1b\[[\d;]*m", "", line)) for line in lines)
    width, height = round(columns * CELL_WIDTH) + 3 * MARGIN, len(lines) * LINE_HEIGHT + 2 * MARGIN
    rows = [
        f'<text x="{MARGIN}" y="{MARGIN + 12 + number * LINE_HEIGHT}" xml:space="preserve">{spans(line)}</text>\n'
        for number, line in enumerate(lines)
        if line
    ]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}">\n'
        '<rect width="100%" height="100%" rx="8" fill="#0d1117"/>\n'
        '<g font-family="Menlo, Consolas, DejaVu Sans Mono, monospace" font-size="13" fill="#e6edf3">\n'
        f"{''.join(rows)}</g>\n</svg>\n"
    )


def main() -> None:
    program = build()
    checks = [line.split()[0] for line in run(program, "explain").split("\n\n")[0].splitlines()]
    (ROOT / "docs/checks.md").write_text(CHECKS_INTRO + "\n".join(run(program, "explain", check) for check in checks))

    readme = ROOT / "README.md"
    output = run(program, "audit", "testdata/demo")
    readme.write_text(re.sub(r"(?s)(```text\n).*?(```)", lambda m: m[1] + output + m[2], readme.read_text(), count=1))

    colored = run(program, "audit", "--color=always", "testdata/demo").splitlines()
    (ROOT / "docs/demo.svg").write_text(picture(["\x1b[32m$\x1b[0m lockdrift audit testdata/demo", *colored]))


if __name__ == "__main__":
    main()
