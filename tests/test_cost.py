import numpy as np
import pytest

import roflow

HOURS = 365.25 * 24 * 0.9
ELEMENT = 400 * 0.3048**2


def test_seawater_cost_matches_a_hand_calculation():
    result = roflow.example("seawater").simulate()
    lifts = [("hp", 1.01325, 0.85), ("booster", result["px.pressurised.pressure"], 0.8)]
    kilowatts = sum(result[f"{p}.flow"] * (result[f"{p}.pressure"] - inlet) / 36 / eta for p, inlet, eta in lifts)
    membranes, pumps, exchanger = 11 * 7 * ELEMENT * 75, 1908 * kilowatts, 535 * 58
    capital = 2 * (membranes + pumps + exchanger)
    electricity = 0.07 * kilowatts * HOURS
    operating = electricity + 0.2 * membranes + 0.03 * capital
    by_hand = {
        "membranes": membranes,
        "pumps": pumps,
        "energy_recovery": exchanger,
        "installation": capital / 2,
        "capital": capital,
        "electricity": electricity,
        "membrane_replacement": 0.2 * membranes,
        "maintenance": 0.03 * capital,
        "operating": operating,
        "capital_charge": 0.1 * capital,
        "water": (0.1 * capital + operating) / (42 * HOURS),
        "currency_year": 2018,
    }
    assert {item: result[f"cost.{item}"] for item in by_hand} == pytest.approx(by_hand, rel=1e-7)


def test_brackish_elements_take_the_lower_price():
    assert roflow.example("brackish").simulate()["cost.membranes"] == pytest.approx(14 * 6 * ELEMENT * 30)


def test_prices_are_editable_and_leave_the_physics_alone():
    plant = roflow.example("brackish")
    before = plant.simulate()
    plant.set("cost.electricity_price", "140 $/MWh")
    plant.set("cost.currency_year", 2024)
    after = plant.simulate()
    assert after["cost.electricity"] == pytest.approx(2 * before["cost.electricity"])
    assert after["cost.capital"] == pytest.approx(before["cost.capital"])
    assert after["hp.pressure"] == pytest.approx(before["hp.pressure"])
    assert after.to_dict()["cost"]["currency_year"] == 2024


def test_cost_is_swept():
    plant = roflow.example("seawater")
    grid = {"cost.electricity_price": ["0 USD/kWh", "0.1 USD/kWh", "0.2 USD/kWh"]}
    costs = roflow.sweep(plant, grid=grid, outputs=["cost.water"]).table["cost.water [USD/m3]"]
    assert np.diff(costs) == pytest.approx([0.1 * plant.simulate()["specific_energy"]] * 2)


def test_cost_is_minimised_where_a_scan_finds_it():
    plant = roflow.example("seawater")
    recoveries = np.linspace(0.25, 0.55, 61)
    table = roflow.sweep(plant, grid={"targets.recovery": list(recoveries)}, outputs=["cost.water"]).table
    scan = table["cost.water [USD/m3]"]
    optimum = roflow.optimise(plant, minimise="cost.water", vary={"targets.recovery": (0.25, 0.55)})
    assert 0 < scan.idxmin() < 60
    assert optimum.result["recovery"] == pytest.approx(recoveries[scan.idxmin()], abs=0.005)
    assert scan.min() * (1 - 1e-4) < optimum.objective <= scan.min()


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("cost.electricity_price", "0.07", "unit is missing"),
        ("cost.membrane_price", "-1 USD/m2", "negative"),
        ("cost.utilisation", 90, "90 %"),
    ],
)
def test_a_bad_price_is_refused(path, value, message):
    with pytest.raises(roflow.InputError, match=message):
        roflow.example("brackish").set(path, value)
