"""Seeded random plants, each known to have a solution or to have none.

A plant with recycles is built from the inside out: choose what enters the first stage, march through once, and take as
raw feed whatever then closes the loops. That makes the steady state exact without solving for it.
"""

import math
import random
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from reference_march import ATMOSPHERE, NoSolution, Reference, Water, blend

from roflow.physics.solute import Solute

_SALTS = (Solute("NaCl", 58.443, 2, 1.51e-9, "NaCl"), Solute("seawater", 31.4038218, 1, 1.51e-9, "seawater"))
_MEMBRANE_DEFAULTS = {
    "length": 1.0,
    "porosity": 0.85,
    "water_activation": 2800,
    "solute_activation": 4400,
    "water_reference_temperature": 25,
    "solute_reference_temperature": 25,
}


@dataclass
class Trial:
    case: dict[str, Any]
    expected: dict[str, float] = field(default_factory=dict)  # by path, if there is a solution
    reason: str = ""  # a phrase of the reason, if there is none


def random_plant(seed: int, plain: bool = False) -> Trial:
    """About a third have no solution.

    A `plain` plant has tight membranes, whole vessels, a feed at 1 atm and no loop of pressure through an exchanger.
    """
    chance, variety = random.Random(seed), None if plain else random.Random(f"variety {seed}")
    while True:
        try:
            return _Drawing(chance, variety).trial()
        except NoSolution:
            continue


class _Drawing:
    def __init__(self, chance: random.Random, variety: random.Random | None) -> None:
        self.chance, self.variety = chance, variety
        self.loose = self.varied(0.15)
        self.feed_pressure = chance.uniform(1.5, 7) if self.varied(0.3) else ATMOSPHERE
        self.units: dict[str, Any] = {}
        self.permeate_flows: dict[str, float] = {}
        count = chance.choice([1, 1, 1, 2, 2, 3, 4, 6, 9, 12])
        others = [
            Solute(f"x{i}", self.spread(20, 400), chance.choice([1, 2]), self.spread(5e-10, 2e-9), 1.0)
            for i in range(1, count)
        ]
        self.solutes = (chance.choice(_SALTS), *others)
        salt = self.spread(20, 70e3) if chance.random() < 0.6 else chance.uniform(10e3, 70e3)
        self.levels = np.array([salt, *(self.spread(1e-6, 3e3) for _ in others)])
        self.celsius = chance.uniform(5, 45)
        self.daily = self.spread(1, 100_000)
        water = self.spread(0.8, 2.2) if salt > 12e3 else self.spread(1.0, 9.0)
        leaks = [self.spread(0.03, 0.6), *(self.spread(0.02, 30) for _ in others)]
        if self.loose:
            self.levels[0], leaks[0] = self.spread(1e3, 150e3), self.spread(1.5, 30)
        self.salt_leak = leaks[0] * math.exp(0.055 * (self.celsius - 25))
        area = min(37.0, max(0.3, self.daily / 24 * 4))
        spacer = chance.uniform(6.6e-4, 8.6e-4)
        self.membrane = {
            "area": f"{area!r} m2",
            "spacer_thickness": f"{spacer!r} m",
            "water_permeability": f"{water!r} LMH/bar",
            "solute_permeability": {s.name: f"{b!r} LMH" for s, b in zip(self.solutes, leaks, strict=True)},
        }
        numbers = {f"solute_permeability.{s.name}": b for s, b in zip(self.solutes, leaks, strict=True)}
        numbers |= _MEMBRANE_DEFAULTS | {"area": area, "spacer_thickness": spacer, "water_permeability": water}
        self.reference = Reference(self.solutes, self.celsius, numbers)
        self.area, self.permeability = area, water * math.exp(0.03 * (self.celsius - 25))

    def varied(self, share: float) -> bool:
        return self.variety is not None and self.variety.random() < share

    def spread(self, low: float, high: float) -> float:
        return math.exp(self.chance.uniform(math.log(low), math.log(high)))

    def pressure_for(self, concentration: Any) -> float:
        osmotic = self.reference.osmotic_pressure(concentration) * (0.4 if self.loose else 1)
        return min(140.0, 1 + osmotic * self.chance.uniform(0.9, 2.2) + self.spread(6, 45) / self.permeability)

    def add(self, name: str, type_: str, inlet: Any, **settings: Any) -> str:
        self.units[name] = {"type": type_, "inlet": inlet, **settings}
        return name

    def add_pass(self, prefix: str, inlet: Any, water: Water, stages: int) -> tuple[list[str], Water, str, Water]:
        chance, permeates, names = self.chance, [], []
        for number in range(1, stages + 1):
            name = f"{prefix}{number}"
            if number > 1 and chance.random() < 0.4:
                boost = self.spread(1, 25)
                inlet = self.add(f"{name}_booster", "pump", inlet, boost=f"{boost!r} bar")
                water = water._replace(pressure=water.pressure + boost)
            vessels = max(1, round(water.flow / (self.area / 37 * self.spread(3, 18))))
            elements = chance.randint(1, 8)
            tail = chance.randint(1, elements - 1) if elements > 1 and self.varied(0.2) else 0
            for part, count in [(name, elements - tail), (f"{name}_tail", tail)][: 1 + bool(tail)]:
                self.add(part, "stage", inlet, membrane="m", vessels=vessels, elements=count)
                permeate, water = self.reference.stage(water, vessels, count, head=not names)
                names.append(f"{part}.permeate")
                permeates.append(permeate)
                self.permeate_flows[part] = permeate.flow
                inlet = f"{part}.retentate"
        return names, blend(permeates), inlet, water

    def trial(self) -> Trial:
        chance = self.chance
        mixed = Water(self.daily / 24, self.pressure_for(self.levels), self.levels)
        self.feed_pressure = min(self.feed_pressure, max(ATMOSPHERE, 0.8 * mixed.pressure))
        self.add("hp", "pump", ["feed"], pressure=f"{mixed.pressure!r} bar")
        stages, second = chance.randint(1, 4), chance.random() < 0.4
        try:
            products, made, brine_name, brine = self.add_pass("a", "hp", mixed, stages - (second and stages > 1))
        except NoSolution as failure:
            self.add("product", "product", "a1.permeate")
            return Trial(self.case(mixed), reason=str(failure))
        erd = chance.choice([None, None, "isobaric", "turbocharger", "pressure-ratio"])
        returned, expected = [], {"a1.inlet.pressure": mixed.pressure}
        if second or erd == "pressure-ratio":
            products, made = self.add_second_pass(products, made, erd, brine_name, brine, returned)
        self.add("product", "product", products)
        if chance.random() < 0.5:
            share = chance.uniform(0.05, 0.95)
            self.add("recycle", "splitter", brine_name, fractions={"back": share})
            returned.append(("recycle.back", brine._replace(flow=share * brine.flow)))
            brine_name, brine = "recycle.rest", brine._replace(flow=(1 - share) * brine.flow)
        self.units["hp"]["inlet"] += [name for name, _ in returned]
        suction_pressure = min([self.feed_pressure, *(water.pressure for _, water in returned)])
        suction = self.add_recovery(erd, mixed, brine_name, brine, suction_pressure)
        if "pressure" not in self.units.get("circulator", {}) and self.varied(0.3):
            self.units["hp"]["boost"] = f"{float(self.units['hp'].pop('pressure').split()[0]) - suction_pressure!r} bar"
        raw = blend([suction, *(water._replace(flow=-water.flow) for _, water in returned)])
        expected |= {
            "product.flow": made.flow,
            "recovery": made.flow / raw.flow,
            "product.tds": made.concentration.sum(),
        }
        if raw.concentration.min() <= 0:
            raise NoSolution
        return self.specified(Trial(self.case(raw), expected), erd, raw)

    def add_second_pass(
        self, inlets: list[str], water: Water, erd: str | None, drive: str, brine: Water, returned: list[Any]
    ) -> tuple[list[str], Water]:
        if erd == "pressure-ratio":
            pressure = 0.9 * brine.pressure
            inlet = self.add("erd", "erd", inlets, kind=erd, drive=drive, efficiency=0.9) + ".pressurised"
        else:
            pressure = self.pressure_for(water.concentration)
            inlet = self.add("p2", "pump", inlets, pressure=f"{pressure!r} bar")
        names, made, reject_name, reject = self.add_pass(
            "b", inlet, water._replace(pressure=pressure), self.chance.randint(1, 2)
        )
        if self.chance.random() < 0.7:
            returned.append((reject_name, reject))
        return names, made

    def add_recovery(self, erd: str | None, mixed: Water, drive: str, brine: Water, suction: float) -> Water:
        """Returns what the pumps must draw so that the first stage gets `mixed`."""
        efficiency, hp = self.chance.uniform(0.6, 0.97), self.units["hp"]
        if erd == "turbocharger":
            pressure = mixed.pressure - efficiency * brine.flow * (brine.pressure - ATMOSPHERE) / mixed.flow
            if pressure < suction:
                raise NoSolution
            hp["pressure"] = f"{pressure!r} bar"
            self.add("erd", "erd", "hp", kind=erd, drive=drive, efficiency=efficiency)
            self.units["a1"]["inlet"] = "erd.pressurised"
        if erd != "isobaric":
            return mixed
        shortfall = mixed.pressure - suction - efficiency * (brine.pressure - suction)
        if brine.pressure < suction or (shortfall < 0 and self.variety is None):
            raise NoSolution
        leakage, mixing = self.chance.uniform(0, 0.03), self.chance.uniform(0, 0.06)
        self.add("split", "splitter", hp["inlet"], fractions={"exchanger": "free"})
        self.add("erd", "erd", "split.exchanger", drive=drive, efficiency=efficiency, leakage=leakage, mixing=mixing)
        if shortfall < -0.03:  # a booster between the stages drives the loop
            returning = "erd.pressurised"
        elif shortfall < 0 or self.varied(0.5):
            rise = max(shortfall, 0.0) + self.spread(0.03, 3)
            returning = self.add("circulator", "pump", "erd.pressurised", boost=f"{rise!r} bar")
        else:
            returning = self.add("circulator", "pump", "erd.pressurised", pressure="hp.pressure")
        hp["inlet"], self.units["a1"]["inlet"] = "split.rest", ["hp", returning]
        share = mixing * (1 - leakage) * brine.flow / mixed.flow
        return mixed._replace(concentration=(mixed.concentration - share * brine.concentration) / (1 - share))

    def specified(self, trial: Trial, erd: str | None, raw: Water) -> Trial:
        """Free the pressure against a target, or spoil the plant in a way that is sure to leave no solution."""
        chance, units, draw = self.chance, trial.case["units"], self.chance.random()
        given = "boost" if "boost" in units["hp"] else "pressure"
        if draw < 0.03 and "recycle" in units and erd not in ("isobaric", "turbocharger"):
            units["recycle"]["fractions"]["back"] = 1.0
            return Trial(trial.case, reason="no steady state")
        if draw < 0.06 and erd != "turbocharger" and "b1" not in units and given == "pressure" and not self.loose:
            salt = raw.concentration * (np.arange(len(self.solutes)) == 0)
            applied = self.reference.osmotic_pressure(salt) * 0.3 / (0.3 + self.salt_leak)  # under 0.3 L/m2/h seeps
            units["hp"]["pressure"], units["feed"]["pressure"] = f"{ATMOSPHERE + applied!r} bar", "1 atm"
            return Trial(trial.case, reason="osmotic pressure")
        if draw < 0.09:
            units["hp"][given], trial.case["targets"] = "free", {"product.flow": f"{1.1 * raw.flow!r} m3/h"}
            return Trial(trial.case, reason="out of reach")
        if draw < 0.6:
            units["hp"][given] = "free"
            path = chance.choice(["recovery", "product.flow"])
            value = trial.expected[path]
            if "b1" in units:  # the product of a second pass hardly depends on the first pump
                if "p2" in units:
                    units["p2"]["pressure"] = "free"
                    trial.case["targets"] = {"recovery": trial.expected["recovery"]}
                path, value = "a1.permeate.flow", f"{self.permeate_flows['a1']!r} m3/h"
            trial.case.setdefault("targets", {})[path] = f"{value!r} m3/h" if path == "product.flow" else value
        return trial

    def case(self, feed: Water) -> dict[str, Any]:
        levels = {s.name: f"{level!r} mg/L" for s, level in zip(self.solutes, feed.concentration.tolist(), strict=True)}
        source = {
            "type": "feed",
            "flow": f"{feed.flow!r} m3/h",
            "temperature": f"{self.celsius!r} degC",
            "pressure": f"{self.feed_pressure!r} bar",
            "solutes": levels,
        }
        solutes = {
            s.name: {
                "molar_mass": f"{s.molar_mass!r} g/mol",
                "particles": s.particles,
                "diffusivity": f"{s.diffusivity!r} m2/s",
            }
            for s in self.solutes[1:]
        }
        return {"solutes": solutes, "membranes": {"m": self.membrane}, "units": {"feed": source} | self.units}
