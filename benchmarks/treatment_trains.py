"""Solve random treatment trains from cold, and time the bundled train of RO, precipitator and RO.

Usage: python benchmarks/treatment_trains.py [TRAINS], or `speed` in place of the number.
"""

import random
import resource
import sys
import time

import roflow

WATERS = {"fresh-well": 0.3, "reclaimed": 0.6, "chloride-well": 0.8, "hard-sulphate-well": 2.0}  # and their hardness
MEMBRANES = 4 * ["BW30-400"] + ["NF90-400/34", "NF270-400/34"]


def pretreated(plant, draw, inlet, hardness):
    """Some of the treatment units, in their usual order."""
    if draw.random() < 0.4:
        chemical = draw.choice(["FeCl3", "alum", "NaOCl", "NaHCO3", "CaCl2", "KOH"])
        inlet = plant.dose("first", inlet, chemical=chemical, dose=f"{draw.uniform(1, 20)} mg/L")
    if draw.random() < 0.7:
        most = {"lime": 350, "Na2CO3": 600, "NaOH": 60, "MgCl2": 50}
        names = draw.sample(list(most), draw.randint(0, 3))
        doses = {name: f"{hardness * draw.uniform(0, most[name])} mg/L" for name in names}
        minerals = ["calcite", "brucite", *draw.sample(["gypsum", "barite", "celestite"], draw.randint(0, 3))]
        uptake = draw.choice([0, 0.17])
        inlet = plant.precipitator("tank", inlet, doses=doses, minerals=minerals, silica_uptake=uptake).treated
    if draw.random() < 0.5:
        inlet = plant.filter("filter", inlet, kind=draw.choice(["media", "ultrafiltration"])).filtrate
    if draw.random() < 0.6:
        resin = draw.choice(["strong", "weak", "weak-sodium"])
        inlet = plant.softener("ix", inlet, resin=resin).treated
        if resin == "weak":
            inlet = plant.degasser("tower", inlet, co2="8 mg/L")
    return inlet


def random_train(seed):
    """Pretreatment, then RO or NF with a recycle or an exchanger or in a closed circuit, and perhaps a second pass."""
    draw = random.Random(seed)
    water = draw.choice(list(WATERS))
    layout = draw.choice(["plain", "recycle", "exchanger", "circuit"])
    plant = roflow.Flowsheet()
    feed = plant.feed("feed", flow="20 m3/h", water=water, temperature=f"{draw.uniform(10, 35)} degC")
    inlet = plant.mixer("mix", [feed, "split.back"]) if layout == "recycle" else feed
    inlet = pretreated(plant, draw, inlet, WATERS[water])
    array = {"membrane": draw.choice(MEMBRANES), "vessels": 2, "elements": 4}
    if layout == "circuit":
        stage = plant.closed_circuit("s1", inlet, recovery=draw.uniform(0.6, 0.8), **array | {"vessels": 4})
    else:
        if layout == "exchanger":
            split = plant.splitter("split", inlet, fractions={"exchanged": "free"})
            device = plant.erd("px", split.exchanged, "s1.retentate")
            booster = plant.pump("booster", device.pressurised, pressure="hp.pressure")
            pumped = [plant.pump("hp", split.rest, pressure="free"), booster]
        else:
            pumped = plant.pump("hp", inlet, pressure="free")
        stage = plant.stage("s1", pumped, **array)
        plant.target("s1.recovery", draw.uniform(0.3, 0.5))
        if layout == "recycle":
            plant.splitter("split", stage.retentate, fractions={"back": draw.uniform(0.1, 0.5)})
    product = stage.permeate
    if draw.random() < 0.3:
        caustic = plant.dose("caustic", product, chemical="NaOH", dose=f"{draw.uniform(0, 8)} mg/L")
        second_pump = plant.pump("hp2", caustic, pressure="free")
        product = plant.stage("s2", second_pump, membrane="BW30-400", vessels=1, elements=4).permeate
        plant.target("s2.recovery", 0.6)
    plant.product("product", product)
    return plant


def solve_trains(count):
    solved = 0
    for seed in range(count):
        try:
            random_train(seed).simulate()
            solved += 1
        except roflow.SolveError as error:
            print(f"Train {seed}: {error}", flush=True)
    print(f"{solved} of {count} trains solved from cold.")


def time_the_example():
    plant = roflow.example("softened-brine")
    start = time.process_time()
    plant.simulate()
    solved = time.process_time()
    roflow.optimise(plant)
    print(f"Cold solve {solved - start:.2f} s and optimisation {time.process_time() - solved:.2f} s of CPU.")
    print(f"Peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB.")


if __name__ == "__main__":
    argument = sys.argv[1] if len(sys.argv) > 1 else "1000"
    if argument == "speed":
        time_the_example()
    else:
        solve_trains(int(argument))
