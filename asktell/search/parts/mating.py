"""Which slots get a turn in a generation."""

from asktell.search.parts.population import Population


def everyone(population: Population) -> list[int]:
    return list(range(len(population.state.parents)))


def elite_and_lucky(population: Population) -> list[int]:
    """The best quarter, and random others up to a half."""
    slots = population.order(population.state.parents)
    elite, half = len(slots) // 4, max(1, len(slots) // 2)
    lucky: list[int] = population.rng.permutation(slots[elite:])[: half - elite].tolist()
    return slots[:elite] + lucky


def worst(population: Population, count: int) -> list[int]:
    """Never the best."""
    return population.order(population.state.parents)[:0:-1][:count]
