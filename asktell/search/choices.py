"""Variables whose values have no order: where they lie, and how they are bred."""

import functools

import numpy as np

from asktell.problem.space import Floats, Space

MOST_CORNERS = 12


def corners(space: Space, points: Floats) -> Floats:
    """Coordinates for the choices in `points`, in which all values lie equally far apart."""
    levels = space.levels[space.unordered]
    indices = np.clip(points[..., space.unordered] * levels, 0, levels - 1).astype(int)
    return np.concatenate(
        [_corners(int(k))[indices[..., i]] for i, k in enumerate(levels)], axis=-1
    )


def orderless(space: Space, points: Floats) -> Floats:
    """Points between which distances make sense."""
    if not space.unordered.size:
        return points
    return np.concatenate(
        [np.delete(points, space.unordered, axis=-1), corners(space, points)], axis=-1
    )


def inherit(
    rng: np.random.Generator,
    space: Space,
    mutants: Floats,
    base: Floats,
    one: Floats,
    other: Floats,
) -> None:
    """Replace arithmetic on choices by its meaning: the base's value where two donors agree, and
    otherwise, half the time, a donor's or any."""
    if (axes := space.unordered).size:
        draws = rng.random((len(mutants), len(axes)))
        fresh = np.where(draws < 0.25, rng.random(draws.shape), one[..., axes])
        is_kept = np.where(one[..., axes] == other[..., axes], draws > 0.02, draws > 0.5)
        mutants[:, axes] = np.where(is_kept, base[..., axes], fresh)


def recombine(
    rng: np.random.Generator, space: Space, trials: Floats, members: Floats, parent: int
) -> None:
    """Where a trial has a choice that came of arithmetic, and not from a member, put the parent's,
    another member's, or any."""
    if (axes := space.unordered).size:
        own, draws = trials[:, axes], rng.random((len(trials), len(axes)))
        is_copied = (np.abs(own[:, None] - members[:, axes]) < 1e-12).any(axis=1)
        others = members[rng.integers(len(members), size=len(trials))][:, axes]
        fresh = np.select(
            [draws < 0.25, draws < 0.6], [rng.random(draws.shape), others], members[parent, axes]
        )
        trials[:, axes] = np.where(is_copied & (draws > 0.02), own, fresh)


def with_one_change(rng: np.random.Generator, space: Space, points: Floats) -> Floats:
    """Each point with one discrete variable changed: a choice to any other, a number by a few steps."""
    rows, axes = np.arange(len(points)), rng.choice(space.discrete, len(points))
    levels, changed = space.levels[axes], points.copy()
    old = points[rows, axes]
    step = np.minimum(rng.geometric(0.7, len(rows)) / levels, 0.5) * rng.choice([-1, 1], len(rows))
    near = np.where(np.abs(old + step - 0.5) < 0.5, old + step, old - step)
    any_other = (old + rng.integers(1, levels) / levels) % 1
    changed[rows, axes] = np.where(
        np.isin(axes, space.unordered) | (rng.random(len(rows)) < 0.1), any_other, near
    )
    return changed


@functools.cache
def _corners(count: int) -> Floats:
    if count <= MOST_CORNERS:
        return 0.5 * np.eye(count)
    # Fixed random directions are nearly equidistant, in far fewer dimensions.
    directions = np.random.default_rng(count).standard_normal((count, MOST_CORNERS))
    scaled: Floats = 0.5 * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    return scaled
