"""The ion-exchange softener, averaged over its cycle. It uses only the public interface for units."""

from collections.abc import Iterator

from pyomo.core import sqrt

from roflow import roles
from roflow.errors import InputError
from roflow.modelling.block import Block
from roflow.modelling.registry import unit_type
from roflow.modelling.settings import setting
from roflow.modelling.water import Water
from roflow.roles import CHEMICALS, ChemicalUse, Condition, Site, Symbol, UnitReader

_HARDNESS_IONS = ("Ca", "Mg", "Sr", "Ba")
_SALT_MOLAR_MASS = 58.44  # g/mol
_MOLAR_MASSES = {"NaCl": _SALT_MOLAR_MASS} | {name: CHEMICALS[name].molar_mass for name in ("HCl", "NaOH")}
_PRICES = {"NaCl": 0.09} | {name: CHEMICALS[name].price for name in ("HCl", "NaOH")}  # USD/kg
_REGENERANTS = {"strong": ("NaCl",), "weak": ("HCl",), "weak-sodium": ("HCl", "NaOH")}
_WEAK_CAPACITIES = {"weak": 1.6, "weak-sodium": 1.8}  # eq for each litre of resin
_WEAK_EXCESS = 1.1  # equivalents of each regenerant for each one of hardness
_ALKALINITY_LEFT = 0.1  # meq/L, by the acid form
_WASTE_BED_VOLUMES = 6.0  # in a cycle
_LEAST_HARDNESS_SHARE = 0.6
_TRACE = 1e-12  # keeps the equations defined in a water with no hardness
_ROUNDING = 1e-4  # meq/L, over which a minimum is smoothed
_LEAST_WASTE = 1e-9  # share of the flow

_BEDS = 2  # one in service and one in regeneration
_BED_VOLUMES_AN_HOUR = 16.0
_VESSEL_OVER_BED = 1.75
_RESIN_PRICE = 5470.0  # USD/m3
_RESIN_REPLACED_AN_HOUR = 0.05 / 8766


@unit_type("softener")
class Softener(roles.DosesChemicals, roles.RelatedSettings, roles.Reports):
    """Takes out calcium, magnesium, strontium and barium by ion exchange, each in the same proportion."""

    resin: str = setting(choices=list(_REGENERANTS), default="strong", doc="The resin and its form")
    leakage: float = setting(
        "meq/L",
        optional=True,
        positive=True,
        upper=1000,
        typical=0.02,
        doc="Hardness of the treated water, by default 0.02. It may also be given in mg/L as CaCO3",
    )
    salt_level: float = setting(
        "g/L", optional=True, lower=96, upper=240, typical=128, doc="Salt for a litre of strong resin, by default 128"
    )
    prices: dict[str, float] = setting(
        "USD/kg", names=list(_PRICES), optional=True, typical=0.2, doc="Prices of the pure `NaCl`, `HCl` and `NaOH`"
    )
    outlets = ("treated", "waste")
    symbol = Symbol(10, 16, '<rect x="-10" y="-16" width="20" height="32" rx="7"/><path d="M-10-5H10M-10 7H10"/>')

    @classmethod
    def check(cls, table: dict[str, object], where: str) -> None:
        resin = table.get("resin", "strong")
        if "salt_level" in table and resin != "strong":
            raise InputError(f"{where}.salt_level: only the strong resin is regenerated with salt. Remove it.")
        if "leakage" in table and resin == "weak":
            raise InputError(f"{where}.leakage: the alkalinity sets what the weak resin leaves. Remove it.")

    def defaults(self) -> dict[str, object]:
        defaults: dict[str, object] = {}
        if self.resin != "weak":
            defaults["leakage"] = "0.02 meq/L"
        if self.resin == "strong":
            defaults["salt_level"] = "128 g/L"
        return defaults

    def equations(self, block: Block) -> None:
        block.explicit = True
        inlet = block.inlet()
        hardness = sum(2 * inlet.mmol(ion) for ion in _HARDNESS_IONS) + _TRACE  # meq/L
        removed = block.result("removed", "meq/L")
        if self.resin == "weak":
            usable = _smooth_positive_part(inlet.mmol("alkalinity") - _ALKALINITY_LEFT)
            block.equate("exchange", removed, _smooth_minimum(hardness, usable))
        else:
            block.equate("exchange", removed, hardness - _smooth_minimum(hardness, block["leakage"]))

        capacity = block.result("capacity", "eq/L")
        regenerant = block.result("regenerant_ratio")  # equivalents of each, for one of hardness
        if self.resin == "strong":
            share = block.result("hardness_share", "fraction")
            block.equate("selectivity", share, _hardness_share(inlet))
            level = block["salt_level"]
            block.equate("working_capacity", capacity, share * 2.0 * level / (level + 107))
            block.equate("regeneration", regenerant, level / (_SALT_MOLAR_MASS * capacity))
        else:
            block.equate("working_capacity", capacity, _WEAK_CAPACITIES[self.resin])
            block.equate("regeneration", regenerant, _WEAK_EXCESS)

        # The whole inlet is softened, and some of the soft water then regenerates and rinses the bed.
        waste = block.result("waste_share", "fraction")
        block.equate("waste_water", waste, 1e-3 * _WASTE_BED_VOLUMES * removed / capacity + _LEAST_WASTE)
        exchanged = {ion: -removed * inlet.mmol(ion) / hardness for ion in _HARDNESS_IONS}
        equivalents = -2 * sum(exchanged.values())
        exchanged |= {"alkalinity": -equivalents} if self.resin == "weak" else {"Na": equivalents}
        treated = inlet.plus(**exchanged)
        block.set_outlet(treated.replace(flow=(1 - waste) * inlet.flow), "treated")

        # The waste takes back what was exchanged, and all the regenerant.
        returned = {total: -amount for total, amount in exchanged.items()}
        spent = regenerant * equivalents
        returned["Cl"] = spent
        if self.resin == "weak":
            returned["alkalinity"] = returned["alkalinity"] - spent
        else:  # acid and caustic together make salt too
            returned["Na"] = returned["Na"] + spent
        brine = treated.plus(**{total: amount / waste for total, amount in returned.items()})
        block.set_outlet(brine.replace(flow=waste * inlet.flow), "waste")

    def results(self, site: Site) -> None:
        site.report("regenerant", "kg/h", lambda read: 1e-3 * read["inlet.flow"] * sum(self._doses(read).values()))
        site.report("resin_volume", "m3", lambda read: _BEDS * read["inlet.flow"] / _BED_VOLUMES_AN_HOUR)

    def conditions(self, site: Site) -> Iterator[Condition]:
        yield Condition(
            f"softener '{self.name}': some water left after regeneration",
            lambda read: 1 - read["waste_share"],
            "its regeneration would take more water than it treats. Use a precipitator on so hard a water.",
        )

    def warnings(self, read: UnitReader) -> Iterator[tuple[str, str]]:
        if self.resin != "strong" or read["removed"] < _ROUNDING:
            return
        if read["hardness_share"] < _LEAST_HARDNESS_SHARE:
            message = (
                f"Against the sodium in the feed of '{self.name}', hardness holds only {read['hardness_share']:.0%} "
                'of the resin. It will use much salt, and probably leak more than is set. Try resin = "weak-sodium".'
            )
            yield "softener-sodium", message

    def chemicals(self, read: UnitReader) -> list[ChemicalUse]:
        return [ChemicalUse.of(name, dose, read["inlet.flow"]) for name, dose in self._doses(read).items()]

    def capital(self, read: UnitReader) -> float:
        vessel = _VESSEL_OVER_BED * read["resin_volume"] / _BEDS  # m3
        vessel_price = 20_900 * ((vessel + 1e-6) ** 0.46 - 1e-6**0.46)  # with a finite slope at zero
        price: float = _RESIN_PRICE * read["resin_volume"] + _BEDS * vessel_price
        return price

    def operating(self, read: UnitReader) -> float:
        hourly_cost: float = _RESIN_REPLACED_AN_HOUR * _RESIN_PRICE * read["resin_volume"] / read["cost.utilisation"]
        for name, dose in self._doses(read).items():
            price = read[f"prices.{name}"] if read.has(f"prices.{name}") else _PRICES[name]
            hourly_cost = hourly_cost + 1e-3 * dose * read["inlet.flow"] * price
        return hourly_cost

    def labels(self, read: UnitReader) -> list[str]:
        return [f"{self.resin} resin"]

    def _doses(self, read: UnitReader) -> dict[str, float]:
        """The mg of each regenerant for a litre of the inlet."""
        mmol = read["regenerant_ratio"] * read["removed"]
        return {name: mmol * _MOLAR_MASSES[name] for name in _REGENERANTS[self.resin]}


def _hardness_share(water: Water) -> float:
    """The share of a strong resin that hardness can hold against the water's sodium and potassium."""
    divalent = 0.6e-3 * (2.6 * water.mmol("Ca") + 1.66 * water.mmol("Mg")) + _TRACE
    monovalent = 1e-3 * (water.mmol("Na") + 1.47 * water.mmol("K"))
    share: float = 4 * divalent / (monovalent + sqrt(monovalent**2 + 4 * divalent)) ** 2
    return share


def _smooth_positive_part(value: float) -> float:
    part: float = 0.5 * (value + sqrt(value**2 + _ROUNDING**2))
    return part


def _smooth_minimum(first: float, second: float) -> float:
    """The lesser of two positive amounts. It is itself positive, and less than both."""
    total = first + second
    least: float = 2 * first * second / (total + sqrt((first - second) ** 2 + 1e-6 * first * second))
    return least
