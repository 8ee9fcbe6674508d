#!/usr/bin/env python3
"""Checks bills of materials with the official strict schema, and their package URLs and references."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cyclonedx.schema import SchemaVersion
from cyclonedx.validation.json import JsonStrictValidator
from packageurl import PackageURL


def purl_faults(purl: str) -> Iterator[str]:
    try:
        canonical = PackageURL.from_string(purl).to_string()
    except ValueError as error:
        yield f"{purl}: {error}"
        return
    if PackageURL.from_string(canonical) != PackageURL.from_string(purl):
        yield f"{purl} does not survive a round trip"


def graph_faults(references: list[str], graph: dict[str, list[str]]) -> Iterator[str]:
    if len(set(references)) != len(references):
        yield "a bom-ref is repeated"
    named = set(graph).union(*graph.values())
    yield from (f"{name} is in the graph, but is no bom-ref" for name in named - set(references))
    reached, pending = set(), [references[0]]
    while pending:
        name = pending.pop()
        if name not in reached:
            reached.add(name)
            pending += graph.get(name, [])
    yield from (f"nothing leads to {name}" for name in set(references) - reached)


def faults(text: str) -> Iterator[str]:
    if error := JsonStrictValidator(SchemaVersion.V1_6).validate_str(text):
        yield str(error)
    bill: dict[str, Any] = json.loads(text)
    parts = [bill["metadata"]["component"], *bill["components"], *bill["services"]]
    for part in parts:
        if "purl" in part:
            yield from purl_faults(part["purl"])
    graph = {entry["ref"]: entry["dependsOn"] for entry in bill["dependencies"]}
    yield from graph_faults([part["bom-ref"] for part in parts], graph)


def main(files: list[str]) -> int:
    found = [f"{file}: {fault}" for file in files for fault in faults(Path(file).read_text(encoding="utf-8"))]
    print("\n".join(found) or f"{len(files)} bills are sound")
    return 1 if found or not files else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
