"""The answer to a small design brief by plain enumeration: every plant is built by hand and optimised by IPOPT.

It shares no code with the search. It knows one salt or a bundled water, at most one kind of device that must pay back,
and a second pass of one stage.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations_with_replacement, product
from typing import Any, NamedTuple

import roflow

_FLUX = {"municipal": (20, 26), "brackish_well": (23, 29), "seawater_mf_uf": (14, 20), "ro_permeate": (32, 42)}
_AREA = 400 * 0.3048**2  # of every element that it is given
_ACIDS = {"H2SO4": 0.83, "HCl": 0.62}  # the most, over the alkalinity
_MOST_FIRST_PERMEATE = 2.0  # ahead of a second pass, as a multiple of the product


class Plan(NamedTuple):
    membrane: str
    elements: int
    vessels: tuple[int, ...]
    second: int = 0  # vessels of a second pass
    head: str = "pump"
    device: str = "none"
    recycle: bool = False
    bypass: bool = False  # of the only pass by raw water, or of the second pass
    acid: str = ""
    antiscalant: bool = True
    split: bool = False  # whether only the permeate of the front half of the vessels takes the bypass


def _number(text: str) -> float:
    return float(text.split()[0])


def plans(brief: dict[str, Any]) -> Iterator[Plan]:
    search, flow, feed = brief["search"], _number(brief["design"]["product_flow"]), brief["feed"]
    low, high = _FLUX[brief["checks"]["water_type"]]
    devices = [*search["erd"], *["booster"] * search["boosters"]]
    heads = ["pump", "valve", "let-down"] if "pressure" in feed else ["pump"]
    dosing = "water" in feed and search["dosing"]
    chemicals = [*product(_ACIDS, (True, False))] if dosing else [("", True)]
    for membrane, elements, stages, passes in product(
        *(search[k] for k in ("membranes", "elements", "stages", "passes"))
    ):
        vessel = 1e-3 * elements * _AREA
        most_vessels = math.floor(_MOST_FIRST_PERMEATE * flow / low / vessel)
        arrays = combinations_with_replacement(range(most_vessels, 0, -1), stages)
        bypasses = {False, search["blend" if passes == 1 else "partial_second_pass"]}
        seconds = range(1, math.floor(flow / _FLUX["ro_permeate"][0] / vessel) + 1) if passes == 2 else [0]
        for vessels, bypass, second in product(arrays, bypasses, seconds):
            least, most = (flow, _MOST_FIRST_PERMEATE * flow) if second else (0.6 * flow if bypass else flow, flow)
            too_few = second and not bypass and second * vessel * _FLUX["ro_permeate"][1] < flow
            if too_few or sum(vessels) * vessel * high < least or sum(vessels) * vessel * low > most:
                continue
            for head, device, recycle, dosed in product(heads, devices, {False, search["recycle"]}, chemicals):
                if (device != "booster" or stages > 1) and (head != "valve" or device in ("none", "booster")):
                    plan = Plan(membrane, elements, vessels, second, head, device, recycle, bypass, *dosed)
                    yield plan
                    if second and bypass and search.get("split_permeate"):
                        yield plan._replace(split=True)


def optimum(brief: dict[str, Any], plan: Plan, most_outlay: float = math.inf) -> roflow.Result | None:
    design, plant = brief["design"], roflow.Flowsheet()
    flow, salty = _number(design["product_flow"]), "seawater" in brief["checks"]["water_type"]
    water: Any = plant.feed("feed", flow=f"{flow / (0.35 if salty else 0.6)} m3/h", **brief["feed"])
    vary: dict[str, Any] = {"feed.flow": (f"{flow / 0.98} m3/h", f"{flow / 0.05} m3/h")}
    limits: list[Any] = [f"recovery >= {design['min_recovery']}"] if "min_recovery" in design else []
    if "max_tds" in design:
        limits.append(f"product.tds <= {_number(design['max_tds']) * (1 - design.get('margin', 0))} mg/L")
    equipment = brief.get("equipment", {})
    last, products = f"s{len(plan.vessels)}.retentate", []

    def pump(name: str, inlet: Any, **setting: str) -> Any:
        if given := brief.get("equipment", {}).get("pump_efficiency"):
            return plant.pump(name, inlet, efficiency=given, **setting)
        vary[f"{name}.efficiency"] = vary[f"{name}.motor_efficiency"] = (0.2, 1)

        def own(r: Any) -> Any:
            return r[f"{name}.efficiency"] - (
                0.9 if salty and name == "hp" else 0.875 - 0.498 / (1 + r[f"{name}.flow"] / 41.7)
            )

        def motor(r: Any) -> Any:
            shaft = r[f"{name}.power"] * r[f"{name}.motor_efficiency"]
            return r[f"{name}.motor_efficiency"] - 0.983 + 0.172 / (1 + shaft) ** (1 / 3)

        limits.extend((function, "==", 0) for function in (own, motor))
        own.__name__, motor.__name__ = f"{name} pump", f"{name} motor"
        return plant.pump(name, inlet, efficiency=0.5, motor_efficiency=0.9, **setting)

    def piped(name: str, inlet: Any) -> Any:
        if "piping_loss" not in equipment:
            return inlet
        return plant.valve(f"{name}_pipe", inlet, drop=equipment["piping_loss"])

    def add_stage(name: str, inlet: Any, membrane: str, vessels: int, elements: int) -> Any:
        back_pressure = equipment.get("permeate_pressure", "1 atm")
        return plant.stage(
            name, inlet, membrane=membrane, vessels=vessels, elements=elements, permeate_pressure=back_pressure
        )

    def split(name: str, inlet: Any, least: float, most: float = 0.9) -> tuple[Any, Any]:
        vary[f"{name}.fractions.part"] = (least, most)
        splitter = plant.splitter(name, inlet, fractions={"part": 0.1})
        return splitter.part, splitter.rest

    def bypassed(inlet: Any, least: float) -> Any:
        part, rest = split("bypass", inlet, 1e-3)
        products.append(part)
        limits.append(f"bypass.part.flow >= {least * flow} m3/h")
        return rest

    water = bypassed(water, 0.02) if plan.bypass and not plan.second else water
    if plan.acid:
        water = plant.dose("acid", water, chemical=plan.acid, dose="1 mg/L")
    returns, brine = [], last
    if plan.recycle:
        back, brine = split("recycle", last, 0.05)
        returns.append(back)
    if plan.head == "valve":
        inlet = [plant.valve("valve", water, pressure="free")]
        inlet += [pump("recirculator", back, pressure="valve.pressure") for back in returns]
    else:
        water = plant.valve("valve", water, pressure="1 atm") if plan.head == "let-down" else water
        limits += [f"{last}.pressure >= feed.pressure"] if returns and plan.head == "pump" else []
        suction = [water, *returns, *["second.retentate"] * bool(plan.second)]
        if plan.device == "isobaric":
            share = plant.splitter("share", suction, fractions={"exchanger": "free"})
            exchanger = plant.erd("px", share.exchanger, brine, kind="isobaric", leakage=0.01, mixing=0.035)
            inlet = [
                pump("hp", share.rest, pressure="free"),
                pump("lift", exchanger.pressurised, pressure="hp.pressure"),
            ]
        else:
            inlet = [pump("hp", suction, pressure="free")]
        if plan.device == "turbocharger":
            efficiency = brief["equipment"]["turbocharger_efficiency"]
            inlet = [plant.erd("turbo", inlet, brine, kind="turbocharger", efficiency=efficiency).pressurised]
    permeates: list[Any] = []
    for number, vessels in enumerate(plan.vessels, start=1):
        if number == 2 and plan.device == "booster":
            inlet, vary["booster.boost"] = pump("booster", inlet, boost="2 bar"), ("1 bar", "40 bar")
        inlet, elements = piped(f"s{number}", inlet), plan.elements
        if number == 1 and plan.split:
            front = add_stage("front", inlet, plan.membrane, vessels, elements // 2)
            part, rest = split("bypass", front.permeate, 0.05, 0.99)
            products.append(part)
            inlet, permeates, elements = front.retentate, [rest], elements - elements // 2
        stage = add_stage(f"s{number}", inlet, plan.membrane, vessels, elements)
        inlet, permeates = stage.retentate, [*permeates, stage.permeate]
    if plan.second:
        first = pump("hp2", bypassed(permeates, 0.05) if plan.bypass and not plan.split else permeates, pressure="free")
        membrane = brief["search"]["second_pass_membranes"]
        permeates = [add_stage("second", piped("second", first), membrane, plan.second, plan.elements).permeate]
        plant.target("passes.1.permeate_flow", f"{1.3 * flow} m3/h")
        vary["targets.passes.1.permeate_flow"] = (f"{flow} m3/h", f"{3 * flow} m3/h")
    finished: Any = [*permeates, *products]
    if "stabilise" in design:
        for chemical, dose in (("CO2", 60), ("lime", 50), ("NaOH", 1)):
            finished = plant.dose(f"add_{chemical}", finished, chemical=chemical, dose=f"{dose} mg/L")
            vary[f"add_{chemical}.dose"] = ("0 mg/L", "200 mg/L")
        limits += [f"product.{key} >= {least}" for key, least in design["stabilise"].items()]
        limits.append("product.ph <= 8.5")
    plant.product("product", finished)
    plant.target("product_flow", design["product_flow"])
    checks = brief["checks"] | ({"antiscalant": plan.antiscalant} if "water" in brief["feed"] else {})
    plant = roflow.Flowsheet.from_dict(
        plant.to_dict() | {"checks": checks, "cost": {"scope": "plant"} | brief.get("cost", {})}
    )
    if plan.acid:
        source = roflow.Flowsheet()
        source.feed("feed", flow="1 m3/h", **brief["feed"])
        vary["acid.dose"] = ("0 mg/L", f"{_ACIDS[plan.acid] * source.simulate()['feed.alkalinity']} mg/L")
    if most_outlay < math.inf:
        limits.append((lambda r: outlay(r) / most_outlay, "<=", 1))
    with suppress(roflow.SolveError):
        return roflow.optimise(
            plant, minimise=objective(brief), vary=vary, subject_to=limits, within_limits=True
        ).result
    return None


def objective(brief: dict[str, Any]) -> str:
    return "specific_energy" if brief["design"].get("minimise") == "energy" else "cost.water"


def outlay(read: Any) -> Any:
    return read["cost.capital"] + 5 * read["cost.operating"]


def enumerated(brief: dict[str, Any]) -> list[tuple[float, Plan]]:
    """Every plant that meets the brief, best first."""
    path, every = objective(brief), list(plans(brief))
    plain = [(r, plan) for plan in every if plan.device == "none" and (r := optimum(brief, plan))]
    rival = min((r for r, _ in plain), key=lambda r: r[path], default=None)
    most = outlay(rival) if rival and path == "cost.water" else math.inf
    fitted = [(r, plan) for plan in every if plan.device != "none" and (r := optimum(brief, plan, most))]
    return sorted((result[path], plan) for result, plan in plain + fitted)
