"""Differential evolution for several objectives.

GDE3: S. Kukkonen, J. Lampinen, IEEE CEC 2005, 443-450. DEMO: T. Robič, B. Filipič, EMO 2005, 520-533.

In both, a trial replaces a parent that it dominates, is dropped if the parent dominates it, and
otherwise joins the population, which is cut back once a generation. In DEMO it can serve as a donor
at once.
"""

from dataclasses import dataclass

from asktell.search import de, pareto
from asktell.search.history import History
from asktell.search.operators import MutationName
from asktell.search.strategy import Memo


@dataclass(frozen=True)
class Options(de.Options):
    population: int | None = 100
    mutation: MutationName = "rand/1"
    F: float = 0.5
    CR: float = 0.3


class GDE3(de.DifferentialEvolution):
    def observe(self, history: History, row: int, memo: Memo | None) -> None:
        survivors = self.state["survivors"]
        parent = memo.get("parent", -1) if memo else -1
        self.state["opening"] += memo is None
        if parent not in survivors:
            survivors.append(row)
        elif pareto.covers(history, row, parent):
            survivors[survivors.index(parent)] = row
        elif history.rank(row)[0] == 0 and not pareto.covers(history, parent, row):
            survivors.append(row)
        if len(survivors) > 4 * self._size(history):
            self._truncate(history)

    def _memo(self, slot: int) -> Memo:
        return {"parent": self.state["parents"][slot]}

    def _new_generation(self, history: History) -> None:
        self._truncate(history)
        super()._new_generation(history)

    def _truncate(self, history: History) -> None:
        self.state["survivors"] = pareto.truncated(
            history, self.state["survivors"], self._size(history)
        )


class DEMO(GDE3):
    def _donors(self) -> list[int]:
        return list(self.state["survivors"])
