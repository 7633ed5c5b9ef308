"""A simulator's files, as a study remembers them: template texts, and hashes of what is copied."""

import hashlib
import os
from pathlib import Path
from typing import Any

from asktell.errors import InputError, located
from asktell.simulator.simulator import Simulator
from asktell.tables import text

MAX_TEMPLATE = 64 << 20
#: Settings that cannot alter the value of a complete run.
HARMLESS = ("timeout", "retry_if", "keep")
#: Settings that decide only how a run is read, so that kept runs can be read again.
READING = ("outputs", "fail_if", "fail_unless", "abort_if", "responses")


def snapshot(simulator: Simulator, home: Path) -> dict[str, Any]:
    """All that is needed to run the simulator again, as plain data."""
    templates = {}
    for target, source in simulator.templates.items():
        with located(f"template {target!r}"):
            raw = text.read_bytes(home / source, MAX_TEMPLATE)
        encoding = text.wide_encoding(raw) or "utf-8"
        try:
            content = raw.decode(encoding, "surrogateescape")
        except UnicodeError:
            encoding, content = "utf-8", raw.decode("utf-8", "surrogateescape")
        executable = os.access(home / source, os.X_OK)
        templates[target] = {"text": content, "encoding": encoding, "executable": executable}
    return {
        "settings": simulator.as_table(),
        "templates": templates,
        **hashes(simulator, home),
    }


def hashes(simulator: Simulator, home: Path) -> dict[str, dict[str, str]]:
    """Of the copied inputs, and of the programs and scripts that lie in the study's folder."""
    for key, paths in (("copy", simulator.copy), ("link", simulator.link)):
        for path in paths:
            if not (home / path).exists():
                raise InputError(f"{key}: {home / path} does not exist")
            if key == "copy" and home.resolve().is_relative_to((home / path).resolve()):
                raise InputError(f"copy: {str(path)!r} holds the study itself; name what is in it")
    return {
        "hashes": {str(path): _digest(home / path) for path in simulator.copy},
        "programs": {name: _digest(home / name) for name in programs(simulator, home)},
    }


def programs(simulator: Simulator, home: Path) -> list[str]:
    """A step's first two words may be an interpreter and its script."""
    opening, closing = simulator.delimiters
    words = [word for step in simulator.all_steps for word in step.words[:2]]
    names = [word.removeprefix(f"{opening}asktell.study_dir{closing}/") for word in words]
    return [
        os.path.normpath(name)
        for name in names
        if not os.path.isabs(name) and os.path.isfile(home / name)
    ]


def changes(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """The settings and files that differ between two snapshots."""
    was, now = (Simulator(**snapshot["settings"]).as_table() for snapshot in (old, new))
    found = [key for key in now if was[key] != now[key] and key not in ("templates", "copy")]
    for part, label in (("templates", "template"), ("hashes", "copied input")):
        before, after = old[part], new[part]
        found += [f"the {label} {n}" for n in before | after if before.get(n) != after.get(n)]
    before, after = old.get("programs", {}), new["programs"]
    edited = (n for n in after if before.get(n, after[n]) != after[n] and n not in new["hashes"])
    return found + [f"the program {name}" for name in edited]


def _digest(root: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted(root.rglob("*")) if root.is_dir() else [root]:
        if path.is_file() and "__pycache__" not in path.parts:
            with path.open("rb") as file:
                digest.update(os.fsencode(path.relative_to(root)))
                digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()
