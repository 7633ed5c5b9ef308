"""From the tables of `[fit]` to the data sets that a study stores."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from asktell.problem.fit import DataSet, packed
from asktell.tables.sheet import read_columns


def read_fit(
    tables: Mapping[str, Any], cases: Mapping[str, Mapping[str, Any]], home: Path
) -> list[dict[str, Any]]:
    """Files are found from `home`."""
    return [asdict(_data_set(output, keys, home)) for output, keys in tables.items()]


def _data_set(output: str, keys: Mapping[str, Any], home: Path) -> DataSet:
    along, x = next(iter(keys.get("along", {None: None}).items()))
    given = {"y": keys.get("column", keys.get("values")), "x": x, "sigma": keys.get("sigma")}
    names = [name for name in given.values() if isinstance(name, str)]
    read = read_columns(home / keys["file"], names).numbers if names else {}
    arrays = {k: read[v] if isinstance(v, str) else v for k, v in given.items() if v is not None}
    count = len(arrays["y"])
    columns = {k: packed(np.broadcast_to(v, count)) for k, v in arrays.items()}
    log, robust = keys.get("log", False), keys.get("robust", False)
    return DataSet(output, output, columns, along, count, is_log=log, is_robust=robust)
