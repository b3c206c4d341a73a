"""Activity coefficients by Pitzer's equations, on MacInnes' pH scale, as PHREEQC has them."""

import csv
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import cache
from importlib import resources
from typing import Any

from pyomo.core import exp, log, sqrt

Molalities = Mapping[str, Any]
Keep = Callable[[Any], Any]
WATER_MOLALITY = 55.508
_BY_CHARGE = {
    2: "Ca Mg Sr Ba",
    1: "Na K NH4 H MgOH MgF CaF MgB(OH)4 CaB(OH)4",
    0: "CO2 MgCO3 B(OH)3 H4SiO4 NH3",
    -1: "Cl Br NO3 F HSO4 HCO3 OH B(OH)4 H3SiO4 H2PO4",
    -2: "SO4 CO3 HPO4 H2SiO4",
}
CHARGES = {name: charge for charge, names in _BY_CHARGE.items() for name in names.split()}
_Group = tuple[str, ...]


@cache
def _table() -> dict[_Group, dict[str, tuple[float, ...]]]:
    """The parameters of each pair and each triplet of species."""
    table: dict[_Group, dict[str, tuple[float, ...]]] = defaultdict(dict)
    text = (resources.files("roflow.data") / "chemistry" / "pitzer.csv").read_text(encoding="utf-8")
    for kind, species, *terms, _ in list(csv.reader(text.splitlines()))[1:]:
        table[tuple(species.split())][kind] = tuple(map(float, terms))
    return dict(table)


@cache
def _groups_of(name: str) -> list[tuple[_Group, _Group]]:
    """Each group that a species is in, and the others in it."""
    return [(group, tuple(other for other in group if other != name)) for group in _table() if name in group]


class Parameters(dict[_Group, dict[str, Any]]):
    """At one temperature, each worked out when first asked for."""

    def __init__(self, celsius: Any) -> None:
        self._t = t = celsius - 25
        self.debye_hueckel = 0.3915 + t * (6.75e-4 + t * 3.2e-6)

    def __missing__(self, group: _Group) -> dict[str, Any]:
        t = self._t
        values = {kind: a + t * (b + t * c) if b or c else a for kind, (a, b, c) in _table()[group].items()}
        if "C0" in values:
            values["C0"] /= 2 * abs(CHARGES[group[0]] * CHARGES[group[1]]) ** 0.5
        return self.setdefault(group, values)


def ionic_strength(medium: Molalities) -> Any:
    return 0.5 * _sum_of(medium, 1, -1) + 2 * _sum_of(medium, 2, -2) + 1e-12


def _sum_of(medium: Molalities, *charges: int) -> Any:
    return sum(molality for name, molality in medium.items() if CHARGES[name] in charges)


class Dilute:
    """Coefficients from the ionic strength alone: enough to tell roughly which species there are."""

    def __init__(self, medium: Molalities, parameters: Parameters, keep: Keep) -> None:
        root = keep(sqrt(ionic_strength(medium)))
        single = keep(-3 * parameters.debye_hueckel * root / (1 + 1.4 * root))
        self._by_charge = (0, single, 4 * single)
        self.ln_water = 0

    def ln_gamma(self, name: str) -> Any:
        return self._by_charge[abs(CHARGES[name])]


class Activities:
    """In a medium of molalities. A species outside the medium gets a coefficient, but affects no other."""

    def __init__(self, medium: Molalities, parameters: Parameters, keep: Keep) -> None:
        self._medium, self._parameters, self._keep = medium, parameters, keep
        self._ln_gammas: dict[str, Any] = {}
        self._virials: dict[_Group, Any] = {}
        self._products: dict[_Group, Any] = {(name,): molality for name, molality in medium.items()}
        by_charge = {charge: keep(_sum_of(medium, charge)) for charge in (1, 2, -1, -2)}
        strength = keep(ionic_strength(medium))
        self._charges = keep(by_charge[1] + by_charge[-1] + 2 * (by_charge[2] + by_charge[-2]))
        root, slope = keep(sqrt(strength)), parameters.debye_hueckel
        decay = {alpha: exp(-alpha * root) for alpha in (1.4, 2, 12)}
        self._g = {a: keep(2 * (1 - (1 + a * root) * decay[a]) / (a * a * strength)) for a in decay}
        weighted, plain, third, triple = self._sums()

        mixing, mixing_slope = _unlike_charges(slope * root, strength)
        unlike = by_charge[1] * by_charge[2] + by_charge[-1] * by_charge[-2]
        screened = root / (1 + 1.2 * root)
        long_range = -slope * (screened + log(1 + 1.2 * root) / 0.6)
        common = long_range + sum(weighted[a] * (decay[a] - self._g[a]) for a in decay) / strength
        common = keep(common + unlike * mixing_slope)
        excess = plain + sum(weighted[a] * decay[a] for a in decay) + self._charges * third + triple
        excess += unlike * (mixing + strength * mixing_slope) - slope * strength * screened
        self.ln_water = keep(-(sum(medium.values()) + 2 * excess) / WATER_MOLALITY)

        other = {1: 2, 2: 1, -1: -2, -2: -1}
        shared = {z: z * z * common + abs(z) * third + 2 * mixing * by_charge[other[z]] for z in other}
        kcl = parameters["K", "Cl"]
        virial = 2 * kcl["B0"] + kcl["B1"] * (self._g[2] + decay[2]) + 3 * kcl["C0"] * strength
        shift = keep(shared[-1] + self._specific("Cl") - long_range - strength * virial)
        self._shared = {z: keep(shared[z] + z * shift) for z in shared} | {0: 0}

    def ln_gamma(self, name: str) -> Any:
        if name not in self._ln_gammas:
            self._ln_gammas[name] = self._keep(self._shared[CHARGES[name]] + self._specific(name))
        return self._ln_gammas[name]

    def _sums(self) -> tuple[dict[float, Any], Any, Any, Any]:
        """Parameters times molalities: those that decay, by their alpha, then the constant, C0 and triplet ones."""
        terms: dict[Any, list[Any]] = defaultdict(list)
        for group in _table():
            if all(name in self._medium for name in group):
                for kind, value in self._parameters[group].items():
                    key = _alpha(kind, group) or ("C0" if kind == "C0" else f"of {len(group)}")
                    terms[key].append(value * self._product(group))
        weighted = {alpha: self._keep(sum(terms[alpha])) for alpha in self._g}
        return weighted, sum(terms["of 2"]), self._keep(sum(terms["C0"])), sum(terms["of 3"])

    def _product(self, group: _Group) -> Any:
        if group not in self._products:
            self._products[group] = self._product(group[:-1]) * self._medium[group[-1]]
        return self._products[group]

    def _specific(self, name: str) -> Any:
        groups = [(group, others) for group, others in _groups_of(name) if all(o in self._medium for o in others)]
        return sum(self._virial(group) * self._product(others) for group, others in groups)

    def _virial(self, group: _Group) -> Any:
        """What the group adds to ln gamma of one member, for a unit molality of the others."""
        if group not in self._virials:
            total = 0
            for kind, value in self._parameters[group].items():
                alpha = _alpha(kind, group)
                total += value * (self._g[alpha] if alpha else 0.5 * self._charges if kind == "C0" else 1)
            self._virials[group] = 2 * total if len(group) == 2 else total
        return self._virials[group]


def _alpha(kind: str, group: _Group) -> float:
    if kind == "B1":
        return 1.4 if CHARGES[group[0]] * CHARGES[group[1]] == -4 else 2
    return 12 if kind == "B2" else 0


def _unlike_charges(slope_root: Any, strength: Any) -> tuple[Any, Any]:
    """The mixing term of a mono- and a divalent ion of one sign, and its derivative by the ionic strength."""
    value = change = 0
    for multiple, weight in ((12, 1), (6, -0.5), (24, -0.5)):
        x = multiple * slope_root
        power = 0.012 * x**0.528
        tail = 4.581 * x**-0.7237 * exp(-power)
        integral = weight * x / (4 + tail)  # Pitzer's 1975 approximation of J
        value += integral
        change += integral * (1 + tail / (4 + tail) * (0.7237 + 0.528 * power))
    mixing = value / (2 * strength)
    return mixing, (change / (4 * strength) - mixing) / strength
