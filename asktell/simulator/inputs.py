"""A simulator's files, as a study remembers them: template texts, and hashes of what is copied."""

import hashlib
import os
from pathlib import Path
from typing import Any

from asktell.errors import InputError, located
from asktell.simulator import text
from asktell.simulator.simulator import Simulator

MAX_TEMPLATE = 64 << 20
#: Settings that cannot alter the value of a complete run.
HARMLESS = ("timeout", "retry_if", "keep")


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
        "hashes": hashes(simulator, home),
    }


def hashes(simulator: Simulator, home: Path) -> dict[str, str]:
    for key, paths in (("copy", simulator.copy), ("link", simulator.link)):
        for path in paths:
            if not (home / path).exists():
                raise InputError(f"{key}: {home / path} does not exist")
            if key == "copy" and home.resolve().is_relative_to((home / path).resolve()):
                raise InputError(f"copy: {str(path)!r} holds the study itself; name what is in it")
    return {str(path): _digest(home / path) for path in simulator.copy}


def changes(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """The settings and files that differ between two snapshots."""
    was, now = (Simulator(**snapshot["settings"]).as_table() for snapshot in (old, new))
    found = [key for key in now if was[key] != now[key] and key not in ("templates", "copy")]
    for part, label in (("templates", "template"), ("hashes", "copied input")):
        before, after = old[part], new[part]
        found += [f"the {label} {n}" for n in before | after if before.get(n) != after.get(n)]
    return found


def _digest(root: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted(root.rglob("*")) if root.is_dir() else [root]:
        if path.is_file() and "__pycache__" not in path.parts:
            with path.open("rb") as file:
                digest.update(os.fsencode(path.relative_to(root)))
                digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()
