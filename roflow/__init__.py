"""Equation-oriented simulation, optimisation and design of reverse osmosis plants."""

from importlib import import_module as _import_module
from pathlib import Path as _Path
from typing import TYPE_CHECKING as _TYPE_CHECKING

from roflow.solver.registration import register as _register_with_pyomo

__version__ = "0.1.0"

# A wheel carries data/ and flowsheets/ inside the package. In a checkout they lie beside it.
_here = _Path(__file__).parent
if not (_here / "data").is_dir():
    __path__.append(str(_here.parent))

_register_with_pyomo()

# Names are imported on first use, so that `roflow --help` does not wait for Pyomo.
_HOMES = {
    "InputError": "errors",
    "SolveError": "errors",
    "Flowsheet": "plant.flowsheet",
    "Result": "plant.result",
    "load": "plant.flowsheet",
    "example": "plant.flowsheet",
    "element_model": "physics.models",
    "correlation": "physics.correlation",
    "sweep": "analysis.sweeping",
    "optimise": "analysis.optimisation",
    "pareto": "analysis.pareto_front",
    "genetic": "analysis.genetic_search",
    "fit": "analysis.fitting",
    "corners": "analysis.operating_corners",
    "design": "analysis.design.search",
    "write_report": "reports.report",
}
__all__ = [
    "Flowsheet",
    "InputError",
    "Result",
    "SolveError",
    "corners",
    "correlation",
    "design",
    "element_model",
    "example",
    "fit",
    "genetic",
    "load",
    "optimise",
    "pareto",
    "sweep",
    "write_report",
]

if _TYPE_CHECKING:
    from roflow.analysis.design.search import design
    from roflow.analysis.fitting import fit
    from roflow.analysis.genetic_search import genetic
    from roflow.analysis.operating_corners import corners
    from roflow.analysis.optimisation import optimise
    from roflow.analysis.pareto_front import pareto
    from roflow.analysis.sweeping import sweep
    from roflow.errors import InputError, SolveError
    from roflow.physics.correlation import correlation
    from roflow.physics.models import element_model
    from roflow.plant.flowsheet import Flowsheet, example, load
    from roflow.plant.result import Result
    from roflow.reports.report import write_report
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'roflow' has no attribute {name!r}")
        globals()[name] = getattr(_import_module(f"roflow.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
