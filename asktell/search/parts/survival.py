"""Whether a trial joins the population, and in whose place."""

from dataclasses import dataclass

from asktell.search import pareto
from asktell.search.parts.population import Part, Population
from asktell.search.strategy import Memo


class Survival(Part):
    def admit(self, population: Population, row: int, memo: Memo) -> bool:
        """Whether the trial has joined."""
        raise NotImplementedError

    def welcome(self, population: Population, row: int) -> None:
        """Take in a result from outside, once the population is full."""
        population.displace_worst(row)


@dataclass(frozen=True)
class OneToOne(Survival):
    """A trial competes with the holder of its slot."""

    wins_ties: bool = True

    def admit(self, population: Population, row: int, memo: Memo) -> bool:
        members, slot = population.state.members, memo["slot"]
        ours, theirs = population.rank(row), population.rank(members[slot])
        if has_won := ours < theirs or (self.wins_ties and ours == theirs):
            members[slot] = row
        return has_won


class Succession(OneToOne):
    """The first trial for a slot takes it even if it is worse, and further ones compete."""

    def admit(self, population: Population, row: int, memo: Memo) -> bool:
        members, slot = population.state.members, memo["slot"]
        if members[slot] == memo["parent"] and not population.history.failed(row):
            members[slot] = row
            return True
        return super().admit(population, row, memo)


class Pooled(Survival):
    """The best of parents and trials together survive."""

    def admit(self, population: Population, row: int, memo: Memo) -> bool:
        return population.displace_worst(row)


class PooledFronts(Survival):
    """Trials join the population, which is cut back by fronts and crowding once a generation."""

    def between_generations(self, population: Population) -> None:
        state = population.state
        state.members = pareto.truncated(population.history, state.members, population.size)

    def admit(self, population: Population, row: int, memo: Memo) -> bool:
        population.state.members.append(row)
        return True

    def welcome(self, population: Population, row: int) -> None:
        members = population.state.members
        members.append(row)
        # Parents keep their slots until the generation ends.
        if len(newcomers := members[population.size :]) > 3 * population.size:
            members[population.size :] = pareto.truncated(
                population.history, newcomers, population.size
            )


class Dominance(PooledFronts):
    """A trial replaces a parent that it dominates, is dropped if dominated, and otherwise joins."""

    def admit(self, population: Population, row: int, memo: Memo) -> bool:
        history, members, parent = population.history, population.state.members, memo["parent"]
        if parent not in members:
            members.append(row)
        elif pareto.covers(history, row, parent):
            members[members.index(parent)] = row
        elif history.rank(row)[0] == 0 and not pareto.covers(history, parent, row):
            members.append(row)
        else:
            return False
        return True
