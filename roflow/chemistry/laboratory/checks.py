"""Set an analysis's ions against its other rows."""

from collections.abc import Mapping

from roflow.chemistry import equilibrium
from roflow.chemistry.analysis import HARDNESS, IONS, balanced, hardness
from roflow.chemistry.totals import ALKALINITY
from roflow.errors import InputError

# The fraction by which each may differ from what the ions give. A dried residue loses half of its bicarbonate.
_TOLERANCES = {"hardness": 0.1, "tds": 0.25, "conductivity": 0.15}
_SHOWN = {"hardness": ("hardness", "mg/L as CaCO3"), "tds": ("TDS", "mg/L"), "conductivity": ("conductivity", "uS/cm")}


def complete(ions: dict[str, float], checks: dict[str, float]) -> list[str]:
    """Drop what is given twice, and find Ca or Mg from the hardness. Returns what was done."""
    notes = []
    if ALKALINITY in ions and (parts := [name for name in ("HCO3", "CO3") if name in ions]):
        carried = sum(ions.pop(name) * -IONS[name].charge / IONS[name] for name in parts) * IONS[ALKALINITY]
        notes.append(f"Alkalinity is used in place of {' and '.join(parts)}.")
        if "HCO3" in parts and abs(carried - ions[ALKALINITY]) > 0.1 * ions[ALKALINITY]:
            notes.append(
                f"Check the alkalinity: it is {ions[ALKALINITY]:.4g} mg/L as CaCO3, but they give {carried:.4g}."
            )
    missing = [name for name in ("Ca", "Mg") if name not in ions]
    if "hardness" in checks and len(missing) == 1:
        rest = checks["hardness"] - hardness(ions)
        if rest >= 0:
            ions[missing[0]] = rest / HARDNESS * IONS[missing[0]]
            notes.append(f"{missing[0]} is not given, and is taken as the rest of the hardness.")
    return notes


def cross_checks(
    ions: Mapping[str, float], ph: float | None, celsius: float | None, checks: Mapping[str, float]
) -> list[str]:
    """A sentence for each of hardness, TDS and conductivity that the laboratory gave."""
    expected = {"hardness": hardness(ions)}
    if checks.keys() - expected.keys():
        celsius = 25.0 if celsius is None else celsius
        try:
            water = equilibrium.solve(balanced(ions, ph, celsius, "").amounts, celsius)
            expected |= {name: water[name] for name in ("tds", "conductivity")}
        except InputError:  # whoever uses the analysis will meet it, and knows where it is used
            pass
    notes = []
    for name in (name for name in checks if name in expected):
        (words, unit), given, found = _SHOWN[name], checks[name], expected[name]
        figures = f"{_rounded(given)} {unit} was reported, and the ions give {_rounded(found)}."
        agrees = abs(given - found) <= _TOLERANCES[name] * max(given, found)
        notes.append(f"The {words} agrees: {figures}" if agrees else f"Check the {words}: {figures}")
    return notes


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
