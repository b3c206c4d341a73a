"""How many random ionic plants solve from cold: python benchmarks/ionic_plants.py [PLANTS] [FIRST_SEED]

A plant counts as feasible if its twin on NaCl of the same osmotic pressure solves, well clear of every limit, and each
pH target lies on the side that its chemical can reach. An answer is checked for its targets and its balances.
"""

import itertools
import math
import random
import statistics
import sys
import time
from collections import Counter
from typing import Any

import roflow
from roflow.chemistry import analysis, equilibrium, waters
from roflow.chemistry.totals import TOTALS

Case = dict[str, Any]


def _spread(chance: random.Random, low: float, high: float) -> float:
    return math.exp(chance.uniform(math.log(low), math.log(high)))


def _feed(chance: random.Random) -> tuple[Case, float]:
    """A bundled water, diluted and with each ion moved or left out; and its osmotic pressure."""
    while True:
        ions = waters.bundled(chance.choice(waters.names())).ions
        dilution = chance.choice([1, 1, _spread(chance, 0.02, 1.3)])
        major = ("Na", "Cl", "Ca", "Mg", "SO4")
        ions = {
            ion: level * dilution * (chance.uniform(0.85, 1.15) if ion in major else _spread(chance, 0.3, 3))
            for ion, level in ions.items()
            if ion in major or chance.random() < 0.9
        }
        ph, celsius = chance.choice([chance.uniform(6, 8.5), chance.uniform(4, 11)]), chance.uniform(5, 45)
        if ph < 5.5:  # so acid a water has next to no alkalinity
            ions.pop("alkalinity", None)
        try:
            water = analysis.balanced(ions, ph, celsius, "feed")
        except roflow.InputError:
            continue
        feed = {"ph": ph, "temperature": f"{celsius!r} degC", "ions": {i: f"{v!r} mg/L" for i, v in ions.items()}}
        return feed, equilibrium.solve(water.amounts, celsius)["osmotic_pressure"]


def _draw(chance: random.Random) -> tuple[Case, Case]:
    """The plant, and its twin."""
    feed, osmotic = _feed(chance)
    sea, flow = osmotic > 8, _spread(chance, 20, 2000)
    recovery = chance.uniform(0.3, 0.5) if sea else chance.uniform(0.5, 0.88)
    units: Case = {"feed": {"type": "feed", "flow": f"{flow!r} m3/h"}}
    targets: Case = {}
    chemistry: Case = {}
    chemistry_targets: Case = {}

    def treat(name: str, inlet: Any, share: float, **settings: Any) -> Any:
        if chance.random() >= share:
            return inlet
        units[name] = {"type": "mixer", "inlet": inlet}
        chemistry[name] = {"type": "dose", "inlet": inlet} | settings
        return name

    def stages(prefix: str, inlet: Any, membrane: str, made: float, count: int, flux: float) -> list[str]:
        elements = chance.randint(4, 7)
        vessels = made * 1e3 / flux / 37 / elements / (2 - 0.5 ** (count - 1))
        for number in range(1, count + 1):
            size = {"vessels": max(1, round(vessels / 2 ** (number - 1))), "elements": elements}
            units[f"{prefix}{number}"] = {"type": "stage", "inlet": inlet, "membrane": membrane} | size
            inlet = f"{prefix}{number}.retentate"
        return [f"{prefix}{number}" for number in range(1, count + 1)]

    wanted = chance.uniform(4, 11)
    chemical = "NaOH" if wanted > feed["ph"] else chance.choice(["HCl", "H2SO4"])
    suction = [treat("pre", "feed", 0.5, chemical=chemical, dose="free")]
    if "pre" in units:
        chemistry_targets["pre.ph"] = wanted
    membrane = chance.choice(["SW30HRLE-400", "SW30XLE-400"] if sea else ["BW30-400", "XLE-440", "TMG20D-400"])
    made = flow * recovery
    first = stages(
        "a", "hp", membrane, made, 1 if sea else chance.randint(1, 3), chance.uniform(10, 18) * (1 if sea else 1.6)
    )
    brine, product = f"{first[-1]}.retentate", [f"{stage}.permeate" for stage in first]
    targets["passes.1.permeate_flow"] = f"{made!r} m3/h"
    if chance.random() < 0.4:
        units["recycle"] = {"type": "splitter", "inlet": brine, "fractions": {"back": chance.uniform(0.05, 0.6)}}
        brine = "recycle.rest"
        suction.append("recycle.back")
    if chance.random() < 0.4:
        aimed = chance.random() < 0.5 and (wanted if "pre" in units else feed["ph"]) < 8.5
        inlet = treat(
            "caustic", product, 0.7, chemical="NaOH", dose="free" if aimed else f"{_spread(chance, 0.5, 12)} mg/L"
        )
        if aimed and "caustic" in units:
            chemistry_targets["caustic.ph"] = chance.uniform(9, 11)
        units["p2"] = {"type": "pump", "inlet": inlet, "pressure": "free"}
        made *= chance.uniform(0.7, 0.9)
        second = stages("b", "p2", "BW30-400", made, 2, chance.uniform(25, 38))
        product, targets["passes.2.permeate_flow"] = [f"{stage}.permeate" for stage in second], f"{made!r} m3/h"
        suction += ["b2.retentate"] * (chance.random() < 0.7)
    units["hp"] = {"type": "pump", "inlet": suction, "pressure": "free"}
    if sea and chance.random() < 0.7:
        units["split"] = {"type": "splitter", "inlet": suction, "fractions": {"px": "free"}}
        units["px"] = {"type": "erd", "inlet": "split.px", "drive": brine, "leakage": 0.01, "mixing": 0.035}
        units["booster"] = {"type": "pump", "inlet": "px.pressurised", "pressure": "hp.pressure"}
        units["hp"]["inlet"], units["a1"]["inlet"] = "split.rest", ["hp", "booster"]
    if (product := treat("tower", product, 0.25)) == "tower":
        chemistry["tower"] |= {"type": "degasser", "co2": f"{chance.uniform(2, 10)} mg/L"}
    mineral = chance.choice(["lime", "calcite", "CO2"])
    product = treat("post", product, 0.3, chemical=mineral, dose=f"{_spread(chance, 1, 60)} mg/L")
    units["product"] = {"type": "product", "inlet": product}
    trace = {"solutes": {"NDMA": "50 ng/L"}} if chance.random() < 0.2 else {}
    salt = {"temperature": feed["temperature"], "solutes": {"NaCl": f"{osmotic / 0.78!r} g/L"}}
    plant = units | chemistry | {"feed": units["feed"] | feed | trace}
    twin = units | {"feed": units["feed"] | salt}
    return {"units": plant, "targets": targets | chemistry_targets}, {"units": twin, "targets": targets}


def random_ionic_plant(seed: int) -> Case:
    chance = random.Random(seed)
    while True:
        case, twin = _draw(chance)
        try:
            result = roflow.Flowsheet.from_dict(twin).simulate()
        except roflow.SolveError:
            continue
        if result["hp.pressure"] < 100 and result.elements.flux_lmh.min() > 2 and result.elements.recovery.max() < 0.5:
            return case


def flaws(case: Case, result: roflow.Result) -> list[str]:
    """What is wrong with an answer: a target, a stream's charge, or the balance of a total over the plant."""
    units, streams = case["units"], result.to_dict()["streams"]
    found = [
        p for p, t in case["targets"].items() if not math.isclose(result[p], float(str(t).split()[0]), rel_tol=1e-7)
    ]
    for name, stream in streams.items():
        charges = [t.charge * stream["concentration_mg_l"].get(ion, 0) / t.molar_mass for ion, t in TOTALS.items()]
        found += [f"charge of {name}"] * (abs(sum(charges)) > 1e-7 * sum(map(abs, charges)) + 1e-10)
    joined = [unit.get(key, []) for unit in units.values() for key in ("inlet", "drive")]
    used = {stream for given in joined for stream in ([given] if isinstance(given, str) else given)}
    treated = [name for name, unit in units.items() if unit["type"] in ("dose", "degasser")]
    for solute in streams["feed"]["concentration_mg_l"]:
        signs = [("feed", 1), *((name, -1) for name in streams if name not in used)]
        signs += [pair for name in treated for pair in ((name, 1), (f"{name}.inlet", -1))]
        loads = [sign * result[f"{name}.flow"] * result[f"{name}.concentration.{solute}"] for name, sign in signs]
        found += [f"balance of {solute}"] * (abs(sum(loads)) > 1e-7 * sum(map(abs, loads)) + 1e-12)
    return found


def main(plants: int = 1000, first_seed: int = 0) -> None:
    counts, seconds = Counter[str](), []
    for seed in itertools.islice(itertools.count(first_seed), plants):
        case, start = random_ionic_plant(seed), time.process_time()
        try:
            result = roflow.Flowsheet.from_dict(case).simulate()
            seconds.append(time.process_time() - start)
            detail = ", ".join(flaws(case, result))
            outcome = "WRONG" if detail else "solved"
        except (roflow.SolveError, roflow.InputError) as error:
            outcome, detail = "NOT SOLVED", str(error)
        counts[outcome] += 1
        if detail:
            print(f"seed {seed}: {outcome} {detail}", flush=True)
    print(dict(counts), f"median {statistics.median(seconds):.2f} s, slowest {max(seconds):.1f} s of CPU")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
