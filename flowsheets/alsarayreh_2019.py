"""Alsarayreh et al. 2019: the Arab Potash plant with a share of its first-pass retentate recycled."""

import roflow

from . import published
from .bench import Bench, change
from .records import Panel, Series

STUDY = "alsarayreh-2019"
STEADY_LOOP, SHARE = "arab-potash", "recycle.fractions.back"
RAW_WATER = 74.0  # m3/h, against which the paper takes recovery
PASSES = {"first": ("pump1", ("s1", "s2")), "second": ("pump2", ("s3", "s4", "s5"))}
PERCENTAGES = range(0, 101, 10)
FIGURES = {
    "Figure 2": {"recovery": "%", "rejection": "%"},
    "Figure 3": {"product flow": "m³/h", "second-pass retentate flow": "m³/h"},
    "Figure 4": {"product salinity": "ppm", "second-pass retentate salinity": "ppm"},
    "Figure 5": {"first-pass recovery": "%", "second-pass recovery": "%"},
    "Figure 6": {"first-pass mass transfer": "1e-4 m/s", "second-pass mass transfer": "1e-4 m/s"},
    "Figure 7": {"energy": "kWh/m³"},
}

Indicators = dict[str, float]


def indicators(result: "roflow.Result") -> Indicators:
    """The paper's quantities, in its units. Its rejection is against the blend that reaches the first pump."""
    found = {
        "rejection": 100 * (1 - result["product.tds"] / result["pump1.tds"]),
        "recovery": 100 * result["product.flow"] / RAW_WATER,
        "product flow": result["product.flow"],
        "product salinity": result["product.tds"],
        "second-pass retentate flow": result["s5.retentate.flow"],
        "second-pass retentate salinity": result["s5.retentate.tds"],
        "energy": result["gross_specific_energy"],
    }
    for name, (pump, stages) in PASSES.items():
        permeate = sum(result[f"{stage}.permeate.flow"] for stage in stages)
        found[f"{name}-pass permeate"] = permeate
        found[f"{name}-pass recovery"] = 100 * permeate / result[f"{pump}.flow"]
        found[f"{name}-pass mass transfer"] = 1e4 * result.value(f"{stages[0]}.elements.1.mass_transfer.NaCl", "m/s")
    return found


def once_through(plant: "roflow.Flowsheet", share: float) -> "roflow.Result":
    """The paper's recycle: add to the feed a share of the retentate that the feed alone leaves, and stop there."""
    plant.set("recycle.flow", "0 m3/h")
    alone = plant.simulate()
    recycle = {"recycle.flow": share * alone["s2.retentate.flow"], "recycle.solutes.NaCl": alone["s2.retentate.tds"]}
    plant.assign(recycle)
    return plant.simulate()


def _steady(plant: "roflow.Flowsheet", percent: float) -> "roflow.Result | roflow.SolveError":
    plant.set(SHARE, percent / 100)
    try:
        return plant.simulate()
    except roflow.SolveError as error:
        return error


def _limit(plant: "roflow.Flowsheet", solves: float) -> str:
    """Bisect for the most recycle that has a steady state, and say what ends it."""
    fails = min(solves + PERCENTAGES.step, 100)
    while fails - solves > 0.1:
        middle = (solves + fails) / 2
        solves, fails = (middle, fails) if isinstance(_steady(plant, middle), roflow.Result) else (solves, middle)
    plant.set(SHARE, solves / 100)
    left = plant.simulate()["s5.retentate.flow"]
    return (
        f"It solves up to a recycle of {solves:.1f} %, where the second pass leaves {left:.2f} m³/h of retentate. "
        f"Just beyond that: {_steady(plant, fails)}"
    )


def _draw(bench: Bench, once: dict[int, Indicators], steady: dict[int, Indicators]) -> None:
    def panel(quantity: str, unit: str) -> Panel:
        marks = published.marks(STUDY, quantity)
        series = [
            Series("once-through", list(once), [found[quantity] for found in once.values()]),
            Series("steady loop", list(steady), [found[quantity] for found in steady.values()], "other"),
            Series("once-through", [int(case.split()[0]) for case in marks], list(marks.values()), "published"),
        ]
        return Panel("First-pass retentate recycled (%)", f"{quantity.capitalize()} ({unit})", series)

    for name, quantities in FIGURES.items():
        caption = (
            f"{' and '.join(quantities).capitalize()} against the recycle. The steady loop goes as far as it solves."
        )
        bench.figure(name, caption, *(panel(*item) for item in quantities.items()))


def recycling(bench: Bench) -> None:
    plant = bench.open(STUDY)
    once = {percent: indicators(once_through(plant, percent / 100)) for percent in PERCENTAGES}
    for percent, found in once.items():
        for table in ("Table 3", "Table 4"):
            bench.record(table, f"{percent} % recycle", found)
    changes = {f"change in {name}": change(once[0][name], once[100][name]) for name in once[0]}
    best = max(once, key=lambda percent: once[percent]["rejection"])
    bench.record("Text on Figures 2 to 7", "0 to 100 % recycle", changes | {"recycle of the best rejection": best})

    loop = bench.open(STEADY_LOOP)
    steady = {p: indicators(result) for p in PERCENTAGES if isinstance(result := _steady(loop, p), roflow.Result)}
    _draw(bench, once, steady)
    shown = ("product flow", "product salinity", "energy")
    bench.reading(
        "The true steady loop",
        "Product flow (m³/h), its salinity (ppm) and the paper's energy figure (kWh/m³). The steady loop takes "
        f"{RAW_WATER:g} m³/h of raw water. {_limit(loop, max(steady, default=0))}",
        [
            "Recycle (%)",
            *(f"{name} {q}" for q in ("flow", "salinity", "energy") for name in ("Once-through", "Steady")),
        ],
        [[str(p), *(side[p][q] if p in side else None for q in shown for side in (once, steady))] for p in PERCENTAGES],
    )


STEPS = (recycling,)
