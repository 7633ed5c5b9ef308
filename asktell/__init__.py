"""Optimize expensive simulations in few runs, and never lose one."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from asktell.errors import AsktellError
    from asktell.interop.scipy import least_squares, minimize, scipy_method
    from asktell.problem.variables import Choice, Integer, Real
    from asktell.runner.api import run, run_async
    from asktell.search.catalog import register_strategy
    from asktell.simulator.simulator import Simulator
    from asktell.study.study import Study
    from asktell.study.trial import Trial

__version__ = "0.1.0"
__all__ = [
    "AsktellError",
    "Choice",
    "Integer",
    "Real",
    "Simulator",
    "Study",
    "Trial",
    "least_squares",
    "minimize",
    "register_strategy",
    "run",
    "run_async",
    "scipy_method",
]

# Imported on first use, so that `asktell status` does not pay for SciPy or anyio.
_HOMES = {
    "AsktellError": "errors",
    "Choice": "problem.variables",
    "Integer": "problem.variables",
    "Real": "problem.variables",
    "Simulator": "simulator.simulator",
    "Study": "study.study",
    "Trial": "study.trial",
    "least_squares": "interop.scipy",
    "minimize": "interop.scipy",
    "scipy_method": "interop.scipy",
    "register_strategy": "search.catalog",
    "run": "runner.api",
    "run_async": "runner.api",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'asktell' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"asktell.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
