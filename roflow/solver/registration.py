"""Make `SolverFactory("roflow-ipopt")` work after `import roflow`, without importing Pyomo for it."""

import sys
from importlib import import_module
from importlib.util import find_spec
from typing import Any

NAME = "roflow-ipopt"
_FACTORY_HOME = "pyomo.opt.base.solvers"


def register() -> None:
    """Now if Pyomo has been imported, and otherwise when it is."""
    if _FACTORY_HOME in sys.modules:
        _add_to(import_module(_FACTORY_HOME))
    else:
        sys.meta_path.insert(0, _OnImport())


def _add_to(module: Any) -> None:
    module.SolverFactory.register(NAME, doc="IPOPT in process, through the casadi wheel")(_solver)


def _solver(**keywords: Any) -> Any:
    return import_module("roflow.solver.plugin").EmbeddedIpopt(**keywords)


class _OnImport:
    """Finds the factory's module as Python would, loads it with its own loader, and then leaves the import system."""

    _loader: Any = None
    _searching = False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name != _FACTORY_HOME or self._searching:
            return None
        self._searching = True
        try:
            spec: Any = find_spec(name)
        finally:
            self._searching = False
        if spec is not None:
            self._loader, spec.loader = spec.loader, self
        return spec

    def create_module(self, spec: Any) -> Any:
        return self._loader.create_module(spec)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        _add_to(module)
        # A new list, since another thread may be going through the present one.
        sys.meta_path = [finder for finder in sys.meta_path if finder is not self]
