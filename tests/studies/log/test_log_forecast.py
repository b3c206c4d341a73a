"""The forecast, its backtest, and the least-cost time to clean."""

from functools import cache

import numpy as np
import pytest
from small_logs import COLUMNS, root_fouling, small_log, small_plant

import roflow

PRESSURE = "s1.inlet.pressure"


@cache
def exact_log():
    return small_log(root_fouling(70, 120))


@cache
def noisy_log():
    random = np.random.default_rng(0)
    return small_log(root_fouling(70, 120) * random.normal(1, 0.01, 120), random.normal(1, 0.05, 120))


def pressure_at(flow_factor):
    plant = small_plant()
    plant.set("s1.flow_factor", flow_factor)
    return plant.simulate()[PRESSURE]


def test_the_law_is_recovered_and_the_future_plant_agrees_with_the_forecast():
    found = roflow.normalise(small_plant(), exact_log())
    true = 1 / (1 + 0.03 * np.sqrt(49 + 90))
    assert found.factors(ahead="90 d")["s1.flow_factor"] == pytest.approx(true, rel=1e-5)
    forecast = found.forecast().set_index(["days", "path"])
    result = found.plant(ahead="90 d").simulate()
    for path in PRESSURE, "product.tds":
        assert forecast.loc[(90, path), "value"] == pytest.approx(result[path], rel=1e-4)
    assert np.isnan(forecast.loc[(90, PRESSURE), "low"])
    assert forecast.loc[(90, PRESSURE), "note"].startswith("No band")


@pytest.mark.slow
def test_the_law_beats_both_baselines_in_noise_and_its_bands_hold():
    found = roflow.normalise(small_plant(), noisy_log())
    week = found.backtest.set_index(["days", "path"]).loc[7, PRESSURE]
    assert week["error"] < min(week["error_frozen"], week["error_last_week"])
    assert week["coverage"] >= 0.85
    row = found.forecast(7).iloc[0]
    assert row["low"] < pressure_at(1 / (1 + 0.03 * 56**0.5)) < row["high"] < 1.05 * row["low"]


@pytest.mark.slow
def test_no_forecast_uses_a_row_from_after_its_start():
    """The backtest's errors must be those of forecasts from logs that were cut off at each start."""
    log = noisy_log()[56:96].reset_index(drop=True)  # a cleaning on its day 14 is only inferred later
    logged = log[COLUMNS[1]] + 1.01325
    errors = []
    for start in [6, 14, 15, *range(20, 33)]:
        then = roflow.normalise(small_plant(), log[: start + 1])
        errors.append(abs(then.forecast(7)["value"][0] / logged[start + 7] - 1))
    week = roflow.normalise(small_plant(), log).backtest.iloc[0]
    assert week["cases"] == len(errors)
    assert week["error"] == pytest.approx(np.mean(errors), rel=0.02)  # the backtest goes by sensitivities


def test_a_baseline_that_has_beaten_the_law_is_given_instead():
    found = roflow.normalise(small_plant(), small_log(np.r_[np.linspace(1, 0.8, 10), np.full(80, 0.8)]))
    row = found.forecast(30).iloc[0]
    assert row["method"] != "law"
    assert "the law has lost" in row["note"]
    assert row["value"] == pytest.approx(pressure_at(0.8), rel=1e-5)
    assert found.factors(ahead=30)["s1.flow_factor"] == pytest.approx(0.8, rel=1e-5)


def test_just_after_a_cleaning_the_forecast_says_that_it_is_rough():
    found = roflow.normalise(small_plant(), exact_log()[:74])
    assert found.forecast(7)["low"].isna().all()
    with pytest.warns(UserWarning, match="rough"):
        assert found.factors(ahead="22 d")["s1.flow_factor"] == pytest.approx(1 / 1.15, rel=1e-4)


def test_the_least_cost_cycle_is_that_of_a_search_over_the_plants_own_power():
    plant = small_plant(cleaning_cost="5 USD")
    best = roflow.normalise(plant, exact_log()).least_cost.iloc[0]
    ages = np.arange(0.5, 300)
    table = roflow.sweep(plant, points={"s1.flow_factor": 1 / (1 + 0.03 * ages**0.5)}, outputs=["power"]).table
    extra_power = table.filter(like="power").iloc[:, 0].to_numpy() - plant.simulate()["power"]
    daily_cost = (5 + np.cumsum(24 * 0.07 * extra_power)) / (ages + 0.5)
    assert best["days"] == pytest.approx(daily_cost.argmin() + 1, rel=0.05)
    assert best["daily_cost"] == pytest.approx(daily_cost.min(), rel=0.01)
    for end in "low", "high":
        assert daily_cost[round(best[end]) - 1] / daily_cost.min() == pytest.approx(1.05, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("ahead", ["-1 d", "90 bar", "soon", 1e9])
def test_a_faulty_time_ahead_is_refused(ahead):
    with pytest.raises(roflow.InputError, match="ahead"):
        roflow.normalise(small_plant(), exact_log()[:10]).plant(ahead=ahead)


@pytest.mark.slow
def test_the_command_saves_the_future_plant(cli):
    small_plant(cleaning_cost="5 USD").save("case.toml")
    exact_log().to_csv("log.csv", index=False)
    printed = cli("normalise", "case.toml", "log.csv", "--ahead", "51 d", "--save", "then.toml").stdout
    assert all(title in printed for title in ("Forecast", "Backtest", "least-cost"))
    assert roflow.load("then.toml").get("s1.flow_factor") == pytest.approx(1 / 1.3, rel=1e-4)
