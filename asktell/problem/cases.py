"""Operating points: every trial is run in each case, with that case's constants."""

import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

from asktell.errors import InputError, located
from asktell.problem.variables import Choice, Value
from asktell.settings import check_range

MAX_CASES = 1_000


class Cases:
    """One case's value of `cd` goes by the name `cd.cruise`, and `cd` is that of all together."""

    def __init__(self, tables: Mapping[str, Mapping[str, Value]], taken: Collection[str]) -> None:
        """`taken` are the names of the variables and the derived inputs."""
        check_range("the number of cases", len(tables), 0, MAX_CASES)
        self.names = list(tables)
        self.tables = {case: dict(table) for case, table in tables.items()}
        keys = dict.fromkeys(key for table in tables.values() for key in table)
        for case, table in tables.items():
            if not re.fullmatch(r"\w{1,60}", case):
                raise InputError(f"case {case!r}: a name may have only letters, digits and _")
            for key in keys.keys() - table.keys():
                raise InputError(f"case {case!r} has no {key}, which another case has; add it")
        #: Each constant as if it were a variable, which says whether it is a number or a whole one.
        self.constants: dict[str, Choice] = {}
        for key in keys:
            with located(f"the cases' constant {key!r}"):
                if key in taken or not key.isidentifier():
                    raise InputError("a name must be one word, and no variable's; rename it")
                values = [table[key] for table in tables.values()]
                self.constants[key] = Choice(
                    [v for i, v in enumerate(values) if v not in values[:i]]
                )

    def of_each(self, name: str) -> list[str]:
        return [f"{name}.{case}" for case in self.names]

    def spread(self, name: str, available: Collection[str]) -> list[str]:
        """The names under which a result holds this output."""
        is_of_one = "." in name and name.rpartition(".")[2] in self.tables
        return [name] if not self.names or is_of_one or name in available else self.of_each(name)

    def gathered(
        self, values: dict[str, Any], joined: Callable[[list[Any]], Any]
    ) -> dict[str, Any]:
        """With each name added that has a value in every case."""
        if not self.names:
            return values
        ending = f".{self.names[0]}"
        names = [name.removesuffix(ending) for name in values if name.endswith(ending)]
        whole = [n for n in names if all(each in values for each in self.of_each(n))]
        return {n: joined([values[each] for each in self.of_each(n)]) for n in whole} | values
