"""How each total divides among its species, at a given pH and given activity coefficients."""

from collections.abc import Mapping
from typing import Any, Protocol

from pyomo.core import exp

from roflow.chemistry.pitzer import CHARGES, Keep, Molalities
from roflow.chemistry.totals import ALKALINITY, CARBON

# The forms of a total, from the most acid. Each step names its constant, and counts the water that it takes up.
_LADDERS: dict[str, tuple[str, list[tuple[str, str, int]]]] = {
    CARBON: ("CO2", [("HCO3", "CO2", 1), ("CO3", "HCO3", 0)]),
    "B": ("B(OH)3", [("B(OH)4", "B", 1)]),
    "SiO2": ("H4SiO4", [("H3SiO4", "SiO2", 0), ("H2SiO4", "H3SiO4", 0)]),
    "NH4": ("NH4", [("NH3", "NH4", 0)]),
    "PO4": ("H2PO4", [("HPO4", "PO4", 0)]),
    "SO4": ("HSO4", [("SO4", "HSO4", 0)]),
    "F": ("F", []),
}
PAIRS = {
    "MgCO3": ("Mg", "CO3"),
    "MgB(OH)4": ("Mg", "B(OH)4"),
    "CaB(OH)4": ("Ca", "B(OH)4"),
    "MgF": ("Mg", "F"),
    "CaF": ("Ca", "F"),
    "MgOH": ("Mg", "OH"),
}
# Equivalents of alkalinity in a mole, with pairs taken apart.
BASES = {"HCO3": 1, "CO3": 2, "OH": 1, "B(OH)4": 1, "H3SiO4": 1, "H2SiO4": 2, "NH3": 1, "HPO4": 1}
ACIDS = {"H": 1, "HSO4": 1}


class Coefficients(Protocol):
    ln_water: Any

    def ln_gamma(self, name: str) -> Any: ...


def unsplit(totals: Molalities) -> dict[str, Any]:
    """The ions as an analysis lists them, without alkalinity."""
    return {name: molality for name, molality in totals.items() if name in CHARGES}


def unpaired(species: Molalities) -> dict[str, Any]:
    """With each pair counted as its two ions, as a titration would."""
    ions = {name: molality for name, molality in species.items() if name not in PAIRS}
    for pair in (pair for pair in PAIRS if pair in species):
        for ion in PAIRS[pair]:
            ions[ion] = ions[ion] + species[pair]
    return ions


def split(
    totals: Molalities, ln_h: Any, ln_k: Mapping[str, Any], medium: Coefficients, before: Molalities, keep: Keep
) -> dict[str, Any]:
    """The molality of each species. Free Ca and Mg start from those of `before`."""
    gamma = medium.ln_gamma
    species = {name: molality for name, molality in totals.items() if name not in (*_LADDERS, ALKALINITY)}
    species["H"] = exp(ln_h - gamma("H"))
    species["OH"] = exp(ln_k["water"] + medium.ln_water - ln_h - gamma("OH"))
    shares = {total: _shares(total, ln_h, ln_k, medium) for total in _LADDERS if total in totals}
    ligands = {"OH", *(form for forms in shares.values() for form in forms)}
    binding = {
        pair: exp(ln_k[pair] + gamma(metal) + gamma(ligand) - gamma(pair))
        for pair, (metal, ligand) in PAIRS.items()
        if metal in totals and ligand in ligands
    }
    free = {metal: before[metal] for metal in ("Ca", "Mg") if metal in totals}
    for _ in range(2):  # metals and ligands take each other up; with one round, the pH of a caustic brine is 0.02 out
        for total, forms in shares.items():
            bound = [k * free[PAIRS[p][0]] * forms[PAIRS[p][1]] for p, k in binding.items() if PAIRS[p][1] in forms]
            first = keep(totals[total] / sum([*forms.values(), *bound]))
            species |= {form: first * share for form, share in forms.items()}
        taken = {pair: constant * species[PAIRS[pair][1]] for pair, constant in binding.items()}
        free = {m: keep(totals[m] / (1 + sum(v for p, v in taken.items() if PAIRS[p][0] == m))) for m in free}
    return species | free | {pair: free[PAIRS[pair][0]] * share for pair, share in taken.items()}


def _shares(total: str, ln_h: Any, ln_k: Mapping[str, Any], medium: Coefficients) -> dict[str, Any]:
    """The molality of each form over that of the most acid."""
    acid, steps = _LADDERS[total]
    shares: dict[str, Any] = {acid: 1}
    ln_activity = medium.ln_gamma(acid) if steps else 0
    for form, constant, water in steps:
        ln_activity = ln_activity + ln_k[constant] + water * medium.ln_water - ln_h
        shares[form] = exp(ln_activity - medium.ln_gamma(form))
    return shares
