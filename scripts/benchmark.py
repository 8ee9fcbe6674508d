#!/usr/bin/env python3
"""Time lockdrift against plain hashing and against APM's own audit. docs/performance.md has the method.

Needs git, openssl and GNU time. Prints Markdown tables.
"""

import argparse
import hashlib
import random
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

FILES_PER_PACKAGE = 10
VOCABULARY = ["check", "each", "small", "change", "before", "it", "is", "merged", "and", "tests", "pass", "→", "naïve"]


@dataclass
class Command:
    arguments: list[str]
    folder: Path
    exit_code: int = 0


@dataclass
class Cost:
    seconds: float
    megabytes: float

    def __str__(self) -> str:
        elapsed = f"{self.seconds * 1000:.0f} ms" if self.seconds < 1 else f"{self.seconds:.1f} s"
        return f"{elapsed}, {self.megabytes:.0f} MB"


def git(folder: Path, *arguments: str) -> None:
    settings = ["user.name=Benchmark", "user.email=benchmark@example.com", "gc.auto=0", "maintenance.auto=false"]
    options = [word for setting in settings for word in ("-c", setting)]
    subprocess.run(["git", *options, *arguments], cwd=folder, check=True, stdout=subprocess.DEVNULL)


def commit(folder: Path) -> None:
    git(folder, "init", "--quiet")
    git(folder, "add", "--all")
    git(folder, "commit", "--quiet", "--message=Install")
    # As in a clone, the objects are in a pack.
    git(folder, "repack", "-adq", "--window=0")


def write(file: Path, text: str) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(text)


def write_records(root: Path, packages: dict[str, list[str]]) -> None:
    """Write the manifest, and the lockfile as APM 0.35 would, for skills that are on disk."""
    entries, rows = [], []
    for name, files in packages.items():
        hashes = {}
        for file in files:
            with (root / file).open("rb") as stream:
                hashes[file] = "sha256:" + hashlib.file_digest(stream, "sha256").hexdigest()
        listed = [f".claude/skills/{name}", *files]
        entries.append(
            f"- repo_url: acme/{name}\n  host: github.com\n  resolved_commit: {'a1' * 20}\n  resolved_ref: v1.0.0\n"
            "  package_type: claude_skill\n  deployed_files:\n"
            + "".join(f"  - {path}\n" for path in listed)
            + "  deployed_file_hashes:\n"
            + "".join(f"    {path}: {digest}\n" for path, digest in hashes.items())
        )
        rows += [
            f"- kind: project-relative\n  target: claude\n  value: {path}\n  runtime: null\n  scope: project\n"
            f"  owners:\n  - acme/{name}\n  active_owner: acme/{name}\n  content_hash: {hashes.get(path, 'null')}\n"
            for path in listed
        ]
    header = "lockfile_version: '1'\napm_version: 0.35.0\ndependencies:\n"
    write(root / "apm.lock.yaml", header + "".join(entries) + "deployments:\n" + "".join(rows))
    wanted = "".join(f"    - acme/{name}#v1.0.0\n" for name in packages)
    write(root / "apm.yml", f"name: benchmark\nversion: 1.0.0\ntargets: [claude]\ndependencies:\n  apm:\n{wanted}")


def make_project(root: Path, file_count: int) -> list[str]:
    """Write an install of Markdown files of 1 to 12 KB, and return their paths."""
    chance = random.Random(file_count)
    sentences = [" ".join(chance.choices(VOCABULARY, k=13)) + "\n" for _ in range(400)]
    packages = {}
    for number in range(file_count // FILES_PER_PACKAGE):
        name = f"skill-{number:05}"
        parts = ["SKILL.md", *(f"references/part-{part:04}.md" for part in range(1, FILES_PER_PACKAGE))]
        packages[name] = [f".claude/skills/{name}/{part}" for part in parts]
        for file in packages[name]:
            body = "".join(chance.choices(sentences, k=chance.randint(14, 170)))
            write(root / file, f"---\nname: {name}\ndescription: {file}\n---\n{body}")
        # Without a folder here, APM would try to clone the package.
        write(root / f"apm_modules/acme/{name}/SKILL.md", (root / packages[name][0]).read_text())
    write(root / ".gitignore", "apm_modules/\n")
    write_records(root, packages)
    return [file for files in packages.values() for file in files]


def timed(command: Command, prefix: tuple[str, ...] = ()) -> tuple[float, str]:
    start = time.perf_counter()
    arguments = [*prefix, *command.arguments]
    done = subprocess.run(arguments, cwd=command.folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, check=False)
    seconds = time.perf_counter() - start
    if done.returncode != command.exit_code:
        raise SystemExit(f"{command.arguments[:3]} exited with {done.returncode}: {done.stderr.decode()}")
    return seconds, done.stderr.decode()


def warm_up(command: Command) -> Cost:
    """One run under GNU time, which fills the caches and reports the peak memory of the largest process."""
    seconds, report = timed(command, ("time", "--format=%M"))
    return Cost(seconds, int(report.split()[-1]) / 1024)


def measure(commands: list[Command], rounds: int) -> list[Cost]:
    """The median time of each command. They take turns, so that a busy spell slows all alike."""
    peaks = [warm_up(command).megabytes for command in commands]
    times = zip(*([timed(command)[0] for command in commands] for _ in range(rounds)))
    return [Cost(statistics.median(seconds), peak) for seconds, peak in zip(times, peaks)]


def by_size(program: str, apm: str | None, scratch: Path, sizes: list[int], rounds: int) -> None:
    print("| Files | lockdrift | Plain hashing | Ratio | APM | Times faster |\n|---|---|---|---|---|---|")
    for size in sizes:
        root = scratch / f"size-{size}"
        write(scratch / "files", "\n".join(make_project(root, size)))
        commit(root)
        hashing = Command(["xargs", "-s", "1900000", "-a", "../files", "openssl", "dgst", "-sha256"], root)
        commands = [Command([program, "audit", "--strict"], root), hashing]
        theirs = [Command([apm, "audit", "--ci", "--no-drift", "--no-policy"], root)] if apm and size <= 10_000 else []
        # At 10,000 files APM takes minutes, so there it runs once.
        costs = measure(commands + (theirs if size < 10_000 else []), rounds)
        ours, plain, *other = costs + [warm_up(command) for command in theirs if size == 10_000]
        versus = f"{other[0]} | {other[0].seconds / ours.seconds:.0f}" if other else " | "
        print(f"| {size:,} | {ours} | {plain} | {ours.seconds / plain.seconds:.1f} | {versus} |", flush=True)
        shutil.rmtree(root)


def large(root: Path) -> None:
    make_project(root, 10_000)
    commit(root)


def drifted(root: Path) -> None:
    files = make_project(root, 10_000)
    commit(root)
    for file in files[::10]:
        write(root / file, (root / file).read_text() + "An edit.\n")


def many_projects(root: Path) -> None:
    for number in range(500):
        make_project(root / f"apps/app-{number}", 20)
    commit(root)


def among_unrelated(root: Path) -> None:
    make_project(root, 100)
    for number in range(200_000):
        write(root / f"src/{number // 2000}/{number // 50}/{number}.txt", "")
    commit(root)


def one_huge_file(root: Path) -> None:
    files = [".claude/skills/huge/SKILL.md", ".claude/skills/huge/data.txt"]
    write(root / files[0], "Huge.\n")
    with (root / files[1]).open("w") as stream:
        stream.writelines(
            "A line of sixty-four bytes, of which the file has very many. ..\n" * 2**14 for _ in range(1024)
        )
    write_records(root, {"huge": files})


def by_situation(program: str, scratch: Path, rounds: int) -> None:
    situations: list[tuple[Callable[[Path], None], int, dict[str, list[str]]]] = [
        (large, 0, {"10,000 files": [], "The same, `--staged`": ["--staged"], "The same, `--base`": ["--base=HEAD"]}),
        (drifted, 1, {"1,000 of 10,000 files edited": []}),
        (many_projects, 0, {"500 projects of 20 files": []}),
        (among_unrelated, 0, {"100 files among 200,000 others": [], "The same, `--staged`": ["--staged"]}),
        (one_huge_file, 0, {"One deployed file of 1 GiB": []}),
    ]
    print("\n| Situation | lockdrift |\n|---|---|")
    for make, exit_code, runs in situations:
        root = scratch / make.__name__
        make(root)
        commands = [Command([program, "audit", "--strict", *flags], root, exit_code) for flags in runs.values()]
        for name, cost in zip(runs, measure(commands, rounds)):
            print(f"| {name} | {cost} |", flush=True)
        shutil.rmtree(root)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lockdrift", type=Path, default=Path("target/release/lockdrift"))
    parser.add_argument("--apm", default=shutil.which("apm"), help="APM's program; without one, its columns stay empty")
    parser.add_argument("--sizes", type=int, nargs="*", default=[100, 1_000, 10_000, 100_000])
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--no-situations", action="store_true", help="print only the first table")
    options = parser.parse_args()
    program = str(options.lockdrift.resolve(strict=True))
    with tempfile.TemporaryDirectory() as scratch:
        by_size(program, options.apm, Path(scratch), options.sizes, options.rounds)
        if not options.no_situations:
            by_situation(program, Path(scratch), options.rounds)


if __name__ == "__main__":
    main()
