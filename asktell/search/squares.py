"""The residuals of a study that is a fit, and how much each of them weighs."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from asktell.errors import InputError
from asktell.problem.curves import Undefined
from asktell.problem.expression import Expression
from asktell.problem.fit import MISFIT, DataSet
from asktell.problem.problem import Problem
from asktell.problem.space import Floats

# A data set has a variance of its own if it has this many degrees of freedom, or if it has a few
# and its variance differs from the common one by a large factor.
MANY, FEW, DIFFERENT = 15, 4, 20


class Part(NamedTuple):
    """A data set, or one term of a sum of squares."""

    title: str
    residuals: Floats
    data: DataSet | None = None

    @property
    def has_sigma(self) -> bool:
        return self.data is not None and self.data.sigma is not None

    @property
    def is_robust(self) -> bool:
        return self.data is not None and self.data.is_robust

    @property
    def weights(self) -> Floats:
        """The root of the loss's curvature at each residual, which is 1 for a square."""
        r = self.residuals
        return (1 + r**2) ** -0.75 if self.is_robust else np.ones(len(r))

    @property
    def pulls(self) -> Floats:
        """Half the loss's slope at each residual, which is the residual itself for a square."""
        r = self.residuals
        return r / np.sqrt(1 + r**2) if self.is_robust else r

    @property
    def loss(self) -> float:
        r = self.residuals
        return float((2 * r**2 / (np.sqrt(1 + r**2) + 1) if self.is_robust else r**2).sum())


@dataclass(frozen=True)
class Squares:
    problem: Problem
    #: What is squared. There are none if the objective is the misfit of `[fit]`.
    terms: Sequence[Expression] = ()

    def parts(self, result: Mapping[str, Any]) -> list[Part]:
        """Of one result, with curves as arrays. There are none if it lacks what they need."""
        values, fit = self.problem.completed(result), self.problem.fit
        with suppress(Undefined, KeyError):
            if self.terms or not fit:
                parts = [Part(term.text, np.atleast_1d(term(values))) for term in self.terms]
                return [part for part in parts if part.residuals.size]
            residuals = fit.residuals(values)
            return [Part(d.title, residuals[name], d) for name, d in fit.data_sets.items()]
        return []


def squares_of(problem: Problem, outputs: Mapping[str, str | None]) -> Squares | None:
    """None unless the study is a fit. `outputs` has the formula of each output that has one."""
    if len(problem.objectives) != 1 or problem.signs[0] < 0:
        return None
    name = problem.objectives[0]
    if problem.fit and name == MISFIT:
        return Squares(problem)
    formula = problem.formulas.get(name)
    with suppress(InputError):
        formula = formula or Expression(name)
        for _ in outputs:  # one output may stand for another
            if (text := outputs.get(_without_sum(formula.text, problem))) is None:
                break
            formula = Expression(text, {*problem.inputs, *outputs})
        terms = formula.squares()
        if terms and any(term.names - problem.inputs for term in terms):
            return Squares(problem, terms)
    return None


def _without_sum(text: str, problem: Problem) -> str:
    """A sum over the cases of sums of squares is one too."""
    is_summed = problem.cases.names and text.startswith("sum(") and text.endswith(")")
    return text[4:-1].strip() if is_summed else text


def variances(parts: Sequence[Part], used: Sequence[float]) -> Floats:
    """For each part, the variance of a weighted residual. It is NaN where nothing tells.

    `used` are the degrees of freedom that the variables take from each. Where sigma is given the
    variance is 1. A robust loss has the form of Huber (Robust Statistics, 1981, section 7.6).
    """
    sizes = np.array([len(part.residuals) for part in parts])
    squares = np.array([(part.pulls**2).sum() / np.mean(part.weights**2) for part in parts])
    free = sizes - np.array(used)
    is_given = np.array([part.has_sigma and not part.is_robust for part in parts])
    has_sigma = np.array([part.has_sigma for part in parts])
    pool = free[~has_sigma].sum()
    pooled = squares[~has_sigma].sum() / pool if pool > 0.5 else np.nan
    common, own = np.where(has_sigma, 1.0, pooled), squares / np.maximum(free, FEW)
    differs = (own > DIFFERENT * common) | (DIFFERENT * own < common)
    return np.where(~is_given & ((free >= MANY) | (free >= FEW) & differs), own, common)
