"""Al-Obaidi et al. 2021: dimethylphenol on one element, and the search for its best shape."""

from typing import Any

import numpy

import roflow

from . import published
from .bench import Bench, change, curves, errors, move_to
from .records import Panel, Series

STUDY = "al-obaidi-2021"
REJECTION, ENERGY = "retentate_rejection.dimethylphenol", "gross_specific_energy"
AREA, LENGTH, HEIGHT = (f"membranes.module.{name}" for name in ("area", "length", "spacer_thickness"))
MEASURED = {
    "outlet pressure": "s1.retentate.pressure",
    "retentate flow": "s1.retentate.flow",
    "rejection": REJECTION,
    "recovery": "recovery",
}
DESIGN_AREA = 7.84  # m2, which section 2.4.1 holds while length and width vary
BOUNDS = {LENGTH: ("0.5 m", "1 m"), HEIGHT: ("0.593 mm", "1 mm")}
CONDITIONS = {  # of section 3.2
    "A": ("6.548 mol/m3", "2.583e-4 m3/s", "13.58 atm", "31.5 degC"),
    "B": ("0.819 mol/m3", "2.166e-4 m3/s", "5.83 atm", "32.5 degC"),
}
SAVING_OVER_MEASURED = ("14", "18", "26")  # the other runs divide the saving by the optimised energy


def score(result: Any) -> Any:
    """Eq. 5, with the paper's weights of 1 and 3."""
    return result[REJECTION] + 3 / result[ENERGY]


def _reshapeable(bench: Bench) -> "roflow.Flowsheet":
    plant = bench.open(STUDY)
    plant.set(AREA, f"{DESIGN_AREA} m2")
    return plant


def _at(plant: "roflow.Flowsheet", conditions: str) -> "roflow.Flowsheet":
    paths = ("feed.solutes.dimethylphenol", "feed.flow", "hp.pressure", "feed.temperature")
    for path, value in zip(paths, CONDITIONS[conditions], strict=True):
        plant.set(path, value)
    return plant


def _performance(result: "roflow.Result") -> dict[str, float]:
    return {"rejection": 100 * result[REJECTION], "recovery": 100 * result["recovery"], "energy": result[ENERGY]}


def _design(result: "roflow.Result") -> dict[str, float]:
    shape = {"length": result[LENGTH], "width": DESIGN_AREA / result[LENGTH], "channel height": 1e3 * result[HEIGHT]}
    return shape | _performance(result)


def validation(bench: Bench) -> None:
    plant, energy = bench.open(STUDY), {}
    for run in published.points(STUDY, "measurements.csv"):
        case, result = f"run {run['run']}", move_to(plant, run).simulate()
        outlet = {
            "outlet pressure": result.value("s1.retentate.pressure", "atm"),
            "retentate flow": 1e4 * result.value("s1.retentate.flow", "m3/s"),
        }
        bench.record("Table A2, model", case, outlet | _performance(result))
        bench.record("Table A2, model against measurement", case, errors(result, plant, run, MEASURED))
        bench.record("Text", case, {"osmotic pressure": result.value("s1.elements.1.osmotic_difference", "atm")})
        energy[case] = result[ENERGY]
    bench.record("Text", "run 2 to run 4", {"change in energy": change(energy["run 2"], energy["run 4"])})
    for table, conditions in (("Table 2, simulated", "A"), ("Text", "B")):
        result = _at(plant, conditions).simulate()
        bench.record(table, f"original element, conditions {conditions}", _performance(result))


def published_designs(bench: Bench) -> None:
    plant, designs = _reshapeable(bench), published.points(STUDY, "designs.csv")
    for design in designs:
        case = f"case {design['case']}, solution {design['solution']}"
        bench.record("Table 2, simulated", case, _performance(move_to(plant, design).simulate()))

    move_to(plant, designs[0])  # Table A2 runs this one shape at every measured point
    energies, savings = [], []
    for run in published.points(STUDY, "measurements.csv"):
        ours, measured = _performance(move_to(plant, run).simulate()), run.number(ENERGY)
        divisor = measured if run["run"] in SAVING_OVER_MEASURED else ours["energy"]
        energies.append(ours["energy"])
        savings.append(100 * (measured - ours["energy"]) / divisor)
        bench.record("Table A2, optimised", f"run {run['run']}", ours | {"energy saving": savings[-1]})
        gain = change(run.number(REJECTION), ours["rejection"])
        bench.record("Text", f"run {run['run']}, optimised against measured", {"change in rejection": gain})
    for name, values in (("energy", energies), ("energy saving", savings)):
        bench.record("Text", "optimised runs", {f"least {name}": min(values), f"most {name}": max(values)})


def shape_figures(bench: Bench) -> None:
    outputs = [REJECTION, "recovery", ENERGY]
    lengths, heights = numpy.linspace(0.5, 1, 21), numpy.linspace(0.593, 1, 21)
    widths = DESIGN_AREA / lengths
    plants = {name: _at(_reshapeable(bench), name) for name in CONDITIONS}
    by_length = {name: curves(plant, LENGTH, lengths, "m", outputs) for name, plant in plants.items()}
    by_height = {name: curves(plant, HEIGHT, heights, "mm", outputs) for name, plant in plants.items()}
    labels = {REJECTION: "Rejection (%)", "recovery": "Recovery (%)", ENERGY: "Energy (kWh/m³)"}

    def panel(x_label: str, x: Any, swept: dict[str, Any], path: str, names: str = "AB") -> Panel:
        scale = 1 if path == ENERGY else 100
        return Panel(x_label, labels[path], [Series(f"conditions {n}", x, scale * swept[n][path]) for n in names])

    for number, name in ((4, "A"), (5, "B")):
        bench.figure(
            f"Figure {number}",
            f"Rejection against length and width, at a fixed area. Conditions {name}: {', '.join(CONDITIONS[name])}.",
            panel("Length (m)", lengths, by_length, REJECTION, name),
            panel("Width (m)", widths, by_length, REJECTION, name),
        )
    bench.figure(
        "Figure 6",
        "Recovery and energy against width, at a fixed area.",
        *(panel("Width (m)", widths, by_length, path) for path in ("recovery", ENERGY)),
    )
    bench.figure(
        "Figure 7",
        "Rejection and energy against the height of the feed channel.",
        *(panel("Channel height (mm)", heights, by_height, path) for path in (REJECTION, ENERGY)),
    )


def optimisation(bench: Bench) -> None:
    plant, rows = _reshapeable(bench), []
    for design in published.points(STUDY, "designs.csv"):
        if design["solution"] != "1":
            continue
        case, theirs = f"case {design['case']}", move_to(plant, design).simulate()
        evolved = roflow.genetic(plant, maximise=score, vary=BOUNDS, population=30, generations=30)
        best = evolved.solutions[0].result
        exact = roflow.optimise(plant, maximise=score, vary=BOUNDS).result
        bench.record("Table 2, optimised by the genetic algorithm", case, _design(best))
        bench.record("Table 2, optimised by IPOPT", case, _design(exact))
        for source, result in (("published", theirs), ("genetic algorithm", best), ("IPOPT", exact)):
            ours = _design(result)
            rows.append(
                [case, source, *(ours[q] for q in ("length", "channel height", "rejection", "energy")), score(result)]
            )
    bench.reading(
        "The optimum of Eq. 5",
        "The paper's best design of each case, simulated, beside the optimum of its objective within its bounds.",
        ["Case", "Design", "Length (m)", "Height (mm)", "Rejection (%)", "Energy (kWh/m³)", "Eq. 5"],
        rows,
    )


def pareto_front(bench: Bench) -> None:
    plant = _reshapeable(bench)
    designs = [design for design in published.points(STUDY, "designs.csv") if design["case"] == "1"]
    objectives = {REJECTION: "maximise", ENERGY: "minimise"}
    front = roflow.pareto(move_to(plant, designs[0]), objectives=objectives, vary=BOUNDS, points=11)
    results = [optimum.result for optimum in front.optima]
    ours = Series("Pareto front", [r[ENERGY] for r in results], [100 * r[REJECTION] for r in results])
    energy, rejection = (
        [published.marks(STUDY, quantity)[f"case 1, solution {design['solution']}"] for design in designs]
        for quantity in ("energy", "rejection")
    )
    bench.figure(
        "Pareto front",
        "Rejection against energy for case 1 of Table 2, over length and channel height.",
        Panel("Energy (kWh/m³)", "Rejection (%)", [ours, Series("published", energy, rejection, "published")]),
    )


def measurements() -> Any:
    """The 26 runs as a table for `roflow.fit`. Retentate flow and energy only restate recovery, and are left out."""
    table = published.table(STUDY, "measurements.csv")
    return table.drop(columns=["s1.retentate.flow [m3/s]", f"{ENERGY} [kWh/m3]"])


def refit(bench: Bench) -> None:
    plant, runs = bench.open(STUDY), published.points(STUDY, "measurements.csv")
    fitted = roflow.fit(plant, measurements(), leave_one_out=True)
    results = [move_to(plant, run).simulate() for run in runs]
    rows: list[list[Any]] = [
        [f"{path.removeprefix('membranes.module.')} ({found.unit})", found.start, found.value, found.std_error, None]
        for path, found in fitted.parameters.iterrows()
    ]
    panels = []
    for name, unit in (("rejection", "%"), ("recovery", "%"), ("outlet pressure", "atm")):
        path = MEASURED[name]
        after = fitted.residuals[fitted.residuals["path"] == path]
        measured, before = after["measured"].to_numpy(), [result.value(path, unit) for result in results]
        misses = abs(before - measured).mean(), fitted.errors.at[path, "mean"]
        label = f"mean error in {name} ({unit.replace('%', 'points')})"
        rows.append([label, *misses, None, fitted.errors.at[path, "left_out_mean"]])
        ends = [measured.min(), measured.max()]
        series = [
            Series("published parameters", measured, before, "points"),
            Series("refitted, each run left out", measured, after["left_out"].to_numpy(), "points"),
            Series("equal", ends, ends),
        ]
        panels.append(Panel(f"Measured {name} ({unit})", f"Computed {name} ({unit})", series))
    bench.reading(
        "The parameters, refitted",
        "Aw, Bs and the friction parameter, fitted to the 26 measured runs. The last column predicts each run from a "
        "fit to the other 25.",
        ["Quantity", "Published", "Refitted", "Standard error", "Left out"],
        rows,
    )
    bench.figure("Measurements", "The model against the 26 measured runs of Table A2.", *panels)


STEPS = (validation, published_designs, shape_figures, optimisation, pareto_front, refit)
