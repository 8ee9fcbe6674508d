"""Repositories that grow in one respect, for benchmark_growth.py. Each function writes one with `count` things."""

import hashlib
import json
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from benchmark import commit, git, write, write_records

COMMIT = "a1" * 20
EDIT = "An edit.\n"


@dataclass
class Shape:
    name: str
    make: Callable[[Path, int], None]
    command: str = "audit --strict"
    exit_code: int = 0
    count: int = 300


def names(count: int) -> list[str]:
    return [f"skill-{number:05}" for number in range(count)]


def page(name: str) -> str:
    return f"---\nname: {name}\ndescription: Made up.\n---\nFollow the steps of {name}.\n"


def sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def tree_id(name: str) -> str:
    """Git's id of the skill's source folder."""

    def object_id(kind: str, content: bytes) -> bytes:
        return hashlib.sha1(f"{kind} {len(content)}\0".encode() + content).digest()

    return object_id("tree", b"100644 SKILL.md\0" + object_id("blob", page(name).encode())).hex()


def write_json(file: Path, value: object) -> None:
    write(file, json.dumps(value, indent=2))


def write_pages(folder: Path, count: int, tail: str = "") -> None:
    for name in names(count):
        write(folder / name / "SKILL.md", page(name) + tail)


def link_pages(root: Path, count: int) -> None:
    write_pages(root / ".agents/skills", count)
    (root / ".claude/skills").mkdir(parents=True)
    for name in names(count):
        (root / ".claude/skills" / name).symlink_to(f"../../.agents/skills/{name}")


def apm(root: Path, count: int, tail: str = "") -> None:
    write_pages(root / ".claude/skills", count, tail)
    write_records(root, {name: [f".claude/skills/{name}/SKILL.md"] for name in names(count)})


def skills(root: Path, count: int) -> None:
    link_pages(root, count)
    source = {"source": "acme/skills", "sourceType": "github"}
    entries = {name: source | {"computedHash": sha256("SKILL.md" + page(name))} for name in names(count)}
    write_json(root / "skills-lock.json", {"version": 1, "skills": entries})


def clawhub(root: Path, count: int) -> None:
    write_pages(root / "skills", count)
    for name in names(count):
        origin = {"version": 1, "registry": "https://hub.example", "slug": name, "installedVersion": "1.0.0"}
        origin |= {"installedAt": 1, "fingerprint": sha256(f"SKILL.md:{sha256(page(name))}")}
        write_json(root / f"skills/{name}/.clawhub/origin.json", origin)
    entries = {name: {"version": "1.0.0", "installedAt": 1} for name in names(count)}
    write_json(root / ".clawhub/lock.json", {"version": 1, "skills": entries})


def skills_global(root: Path, count: int) -> None:
    link_pages(root, count)
    source = {"source": "acme/skills", "sourceType": "github", "sourceUrl": "https://github.com/acme/skills.git"}
    entries = {
        name: source | {"skillPath": f"skills/{name}/SKILL.md", "skillFolderHash": tree_id(name)}
        for name in names(count)
    }
    write_json(root / ".agents/.skill-lock.json", {"version": 3, "skills": entries})


def tlc_skills(root: Path, count: int) -> None:
    write_pages(root / ".claude/skills", count)
    common = {"source": "local", "agents": ["claude-code"], "method": "copy", "global": False}
    entries = {name: common | {"name": name, "contentHash": sha256("SKILL.md" + page(name))} for name in names(count)}
    write_json(root / ".agents/.skill-lock.json", {"version": 2, "skills": entries})


def gh_skill(root: Path, count: int) -> None:
    for name in names(count):
        record = {"path": f"skills/{name}", "ref": "refs/heads/main", "repo": "https://github.com/acme/skills"}
        lines = [f"    github-{key}: {value}\n" for key, value in (record | {"tree-sha": tree_id(name)}).items()]
        front = f"---\ndescription: Made up.\nmetadata:\n{''.join(lines)}name: {name}\n---\n"
        write(root / f".claude/skills/{name}/SKILL.md", f"{front}Follow the steps of {name}.\n")


def spm(root: Path, count: int) -> None:
    link_pages(root, count)
    folders = {"installDir": ".agents/skills", "linkTargets": [".claude/skills"]}
    url = "https://github.com/acme/skills.git"
    specifiers = {name: f"{url}#path:/skills/{name}" for name in names(count)}
    write_json(root / "skills.json", folders | {"skills": specifiers})
    entries = {
        name: {
            "specifier": specifier,
            "resolution": {"type": "git", "url": url, "commit": COMMIT, "path": f"/skills/{name}"},
            "digest": "sha256-" + sha256(f"{url}:{COMMIT}:/skills/{name}"),
        }
        for name, specifier in specifiers.items()
    }
    for name, entry in entries.items():
        marker = {"name": name, "installedBy": "skills-package-manager", "digest": entry["digest"]}
        write_json(root / f".agents/skills/{name}/.skills-pm.json", marker)
    write_json(root / "skills-lock.yaml", {"lockfileVersion": "0.1", **folders, "skills": entries})


def capa(root: Path, count: int) -> None:
    write_pages(root / ".claude/skills", count)
    wanted = [{"id": name, "type": "github", "def": {"repo": f"acme/skills@{name}"}} for name in names(count)]
    write_json(root / "capabilities.json", {"providers": ["claude-code"], "skills": wanted})
    source = {"source": "github", "repo": "acme/skills", "resolvedRef": COMMIT}
    entries = [source | {"id": name, "skillName": name} for name in names(count)]
    write_json(root / "capabilities.lock", {"version": 1, "generator": "capa@2.0.3", "skills": entries, "plugins": []})


def settings(root: Path, count: int) -> None:
    """Hooks with scripts, servers and tasks that no lockfile has."""
    for name in names(count):
        write(root / f"scripts/{name}.sh", f"echo {name}\n")
    hooks = [
        {"matcher": name, "hooks": [{"type": "command", "command": f"sh scripts/{name}.sh"}]} for name in names(count)
    ]
    write_json(root / ".claude/settings.json", {"hooks": {"PreToolUse": hooks}})
    servers = {name: {"command": "npx", "args": [name]} for name in names(count)}
    write_json(root / ".mcp.json", {"mcpServers": servers})
    tasks = [{"label": name, "command": f"make {name}", "runOptions": {"runOn": "folderOpen"}} for name in names(count)]
    write_json(root / ".vscode/tasks.json", {"tasks": tasks})


def settings_files(root: Path, count: int) -> None:
    for name in names(count):
        settings(root / "apps" / name, 1)


def projects(root: Path, count: int) -> None:
    for name in names(count):
        apm(root / "apps" / name, 2)
        write_json(root / "apps" / name / ".mcp.json", {"mcpServers": {name: {"command": "npx", "args": [name]}}})


def committed(make: Callable[[Path, int], None]) -> Callable[[Path, int], None]:
    def make_and_commit(root: Path, count: int) -> None:
        make(root, count)
        commit(root)

    return make_and_commit


def edited(make: Callable[[Path, int], None]) -> Callable[[Path, int], None]:
    """A later commit edits every skill."""

    def make_and_edit(root: Path, count: int) -> None:
        committed(make)(root, count)
        for file in root.glob("**/skills/*/SKILL.md"):
            write(file, file.read_text() + EDIT)
        git(root, "commit", "--quiet", "--all", "--message=Edit")

    return make_and_edit


def deleted(make: Callable[[Path, int], None]) -> Callable[[Path, int], None]:
    """The skills are gone from the work tree, and history has them."""

    def make_and_delete(root: Path, count: int) -> None:
        committed(make)(root, count)
        for folder in [*root.glob(".*/skills"), *root.glob("skills")]:
            shutil.rmtree(folder)

    return make_and_delete


def changed_settings(root: Path, count: int) -> None:
    apm(root, 1)
    committed(settings)(root, count // 2)
    settings(root, count)


def settings_under_policy(root: Path, count: int) -> None:
    apm(root, 1)
    write(root / "lockdrift.toml", '[policy]\nallow-commands = ["make *"]\nrequire-pinned-servers = true\n')
    committed(settings)(root, count)


def hidden_characters(root: Path, count: int) -> None:
    apm(root, count, "a\u202eb\n")
    commit(root)


def redirected_links(root: Path, count: int) -> None:
    committed(skills)(root, count)
    write_pages(root / "other", count, EDIT)
    for name in names(count):
        (root / ".claude/skills" / name).unlink()
        (root / ".claude/skills" / name).symlink_to(f"../../other/{name}")


def relocked(root: Path, count: int) -> None:
    """Every package's content and hash change under its pin."""
    committed(apm)(root, count)
    apm(root, count, EDIT)


def one_package(root: Path, count: int) -> None:
    write_pages(root / ".claude/skills", count)
    write_records(root, {names(1)[0]: [f".claude/skills/{name}/SKILL.md" for name in names(count)]})


def one_skill(root: Path, count: int) -> None:
    name = names(1)[0]
    write_pages(root / f".claude/skills/{name}", count)
    write_records(root, {name: [f".claude/skills/{name}/{part}/SKILL.md" for part in names(count)]})


def renamed_files(root: Path, count: int) -> None:
    committed(one_skill)(root, count)
    for file in root.glob(".claude/skills/*/*/SKILL.md"):
        file.rename(file.with_name("other.md"))


def respelt(make: Callable[[Path, int], None], old: str, new: str) -> Callable[[Path, int], None]:
    """The work tree has `new` for `old` in the lockfile, and in the paths of the locked files."""

    def make_and_respell(root: Path, count: int) -> None:
        committed(make)(root, count)
        write(root / "apm.lock.yaml", (root / "apm.lock.yaml").read_text().replace(old, new))
        for file in list(root.glob(".claude/**/SKILL.md")):
            moved = root / file.relative_to(root).as_posix().replace(old, new)
            moved.parent.mkdir(parents=True, exist_ok=True)
            file.rename(moved)

    return make_and_respell


def edited_hooks(root: Path, count: int) -> None:
    """Each package has merged a hook into one event, and every hook was edited since."""

    def hook(name: str, tail: str = "") -> dict[str, object]:
        return {"matcher": "Bash", "hooks": [{"type": "command", "command": f"make {name}{tail}"}]}

    apm(root, count)
    records = [hook(name) | {"_apm_source": f"acme/{name}"} for name in names(count)]
    write_json(root / ".claude/apm-hooks.json", {"PreToolUse": records})
    write_json(root / ".claude/settings.json", {"hooks": {"PreToolUse": [hook(name, "s") for name in names(count)]}})
    commit(root)


def stale_waivers(root: Path, count: int) -> None:
    waiver = '[[waive]]\ncheck = "content-integrity"\npath = ".claude/skills/{}/SKILL.md"\nreason = "Ours"\n'
    write(root / "lockdrift.toml", "".join(waiver.format(name) for name in names(count)))
    committed(apm)(root, count)


def projects_under_policy(root: Path, count: int) -> None:
    write(root / "lockdrift.toml", "[policy]\nallow-mcp-servers = []\n")
    committed(projects)(root, count)


def projects_with_orphans(root: Path, count: int) -> None:
    projects(root, count)
    for manifest in root.glob("apps/*/apm.yml"):
        all_but_the_last_package = manifest.read_text().splitlines(keepends=True)[:-1]
        write(manifest, "".join(all_but_the_last_package))
    commit(root)


HASHED_FORMATS = [apm, skills, clawhub, skills_global, tlc_skills, gh_skill]
SHAPES = [
    *(Shape(make.__name__, committed(make)) for make in HASHED_FORMATS),
    *(Shape(make.__name__, committed(make), "audit") for make in [spm, capa]),
    *(Shape(f"{make.__name__}, each edited", edited(make), exit_code=1, count=100) for make in HASHED_FORMATS),
    *(Shape(f"{make.__name__}, --base", committed(make), "audit --base=HEAD") for make in [apm, clawhub, gh_skill]),
    Shape("apm, each relocked, --base", relocked, "audit --base=HEAD", 1),
    Shape("apm, each from another owner, --base", respelt(apm, "acme/", "other/"), "audit --base=HEAD", 1),
    Shape("apm, each for another client, --base", respelt(apm, ".claude/", ".agents/"), "audit --base=HEAD"),
    Shape("one package, each skill edited", edited(one_package), exit_code=1),
    Shape("one package, each skill deleted", deleted(one_package), exit_code=1),
    Shape("one package, renamed files, --base", respelt(one_package, "SKILL.md", "a.md"), "audit --base=HEAD", 1),
    Shape("one skill, each file renamed", renamed_files, exit_code=1),
    Shape("projects, --base", committed(projects), "audit --base=HEAD", count=100),
    Shape("projects, each edited", edited(projects), exit_code=1, count=100),
    Shape("projects, each with an orphan", projects_with_orphans, exit_code=1, count=100),
    Shape("projects, under a policy", projects_under_policy, exit_code=1, count=100),
    Shape("hooks of one event, each edited", edited_hooks, exit_code=1),
    Shape("waivers that match nothing", stale_waivers, exit_code=1),
    Shape("hidden characters", hidden_characters, exit_code=1),
    Shape("redirected links", redirected_links, exit_code=1),
    Shape("settings, --base", changed_settings, "audit --base=HEAD"),
    Shape("settings, under a policy", settings_under_policy, exit_code=1),
    Shape("settings files, --base", committed(settings_files), "audit --base=HEAD", count=100),
    *(Shape(f"{make.__name__}, restore", deleted(make), "restore", count=100) for make in [apm, skills]),
    Shape("apm, --fix", edited(apm), "audit --fix", count=100),
    *(Shape(f"{make.__name__}, list", committed(make), "list") for make in [apm, skills, settings]),
    Shape("apm, list as CycloneDX", committed(apm), "list --format=cyclonedx"),
]
