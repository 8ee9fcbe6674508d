#!/usr/bin/env python3
"""Measure what ten times the input costs, in each shape of growth_shapes.py. docs/performance.md has the method.

Needs git. Prints a Markdown table.
"""

import argparse
import os
import resource
import subprocess
import tempfile
from pathlib import Path

from growth_shapes import SHAPES, Shape


def processor_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run_once(program: str, shape: Shape, root: Path) -> float:
    # Journals and caches stay out of the user's own folders.
    environment = {"PATH": os.environ["PATH"], "HOME": str(root.parent)}
    start = processor_seconds()
    done = subprocess.run(
        [program, *shape.command.split()], cwd=root, env=environment, capture_output=True, check=False
    )
    seconds = processor_seconds() - start
    if done.returncode != shape.exit_code:
        raise SystemExit(f"{shape.name} exited with {done.returncode}: {(done.stderr + done.stdout)[:1000].decode()}")
    if "restore" in shape.command or "--fix" in shape.command:
        subprocess.run([program, "undo"], cwd=root, env=environment, capture_output=True, check=True)
    return seconds


def measure(program: str, shape: Shape, rounds: int) -> tuple[float, float]:
    """The least time at each size. The sizes take turns, so that a busy spell slows both alike."""
    with tempfile.TemporaryDirectory() as scratch:
        small, large = Path(scratch, "small"), Path(scratch, "large")
        shape.make(small, shape.count)
        shape.make(large, shape.count * 10)
        times = [(run_once(program, shape, small), run_once(program, shape, large)) for _ in range(rounds)]
    return min(pair[0] for pair in times), min(pair[1] for pair in times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lockdrift", type=Path, default=Path("target/release/lockdrift"))
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("only", nargs="*", help="measure only the shapes whose names have one of these words")
    options = parser.parse_args()
    program = str(options.lockdrift.resolve(strict=True))
    print("| Shape | Count | Time | Ten times the count | Ratio |\n|---|---|---|---|---|")
    for shape in SHAPES:
        if options.only and not any(word in shape.name for word in options.only):
            continue
        small, large = measure(program, shape, options.rounds)
        times = f"{small * 1000:.0f} ms | {large * 1000:.0f} ms"
        print(f"| {shape.name} | {shape.count} | {times} | {large / small:.1f} |", flush=True)


if __name__ == "__main__":
    main()
