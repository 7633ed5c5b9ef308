"""`asktell init`."""

import shlex
from importlib.resources import files
from pathlib import Path

from asktell.errors import AsktellError


def init(path: Path) -> None:
    if path.is_dir() or not path.suffix:
        path /= "study.toml"
    if path.suffix != ".toml":
        raise AsktellError(f"a study file's name ends in .toml; try {path.with_suffix('.toml')}")
    if path.exists():
        raise AsktellError(f"{path} already exists; give another name")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(files(__package__).joinpath("starter.toml").read_bytes())
    name = shlex.quote(str(path))
    print(f"Wrote {path}. Next:\n  asktell check {name}\n  asktell run {name}")
