"""Cleanings, triggers, forecasts and checks of the sensors; and the command, its files and its page."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from logged_plants import plant_with, said
from made_up_logs import fouling, noisy, seasons, simulated

import roflow

START, SAVED = pd.Timestamp("2024-01-01"), Path(__file__).parents[2] / "saved"


def days_of(found, kind, stage):
    events = found.events[(found.events["kind"] == kind) & (found.events["stage"] == stage)]
    return (events["time"] - START).dt.days.tolist()


def exact_log(days, **factors):
    return simulated(plant_with(), seasons(days) | {path.replace("__", "."): f for path, f in factors.items()})


@cache
def two_cycles():
    """Both stages lose 0.5 % a day, and get 3/4 back on day 40. s2's friction rises by 1 % a day from day 10."""
    flow, friction = 1 - fouling(62, {40}, 0.005, 0.25), 1 + 0.01 * np.maximum(np.arange(62) - 10, 0)
    return exact_log(62, s1__flow_factor=flow, s2__flow_factor=flow, s2__pressure_drop_factor=friction)


@pytest.mark.slow
def test_nine_cleanings_in_ten_are_found_in_noise_and_a_steady_train_is_left_alone():
    cleanings = range(33, 360, 33)
    factor = 0.9 * (1 - fouling(33, (), 0.0045))
    cycle = exact_log(33, s1__flow_factor=factor, s2__flow_factor=factor)
    dates = pd.date_range(START, periods=363)
    found = roflow.normalise(plant_with(), noisy(pd.concat([cycle] * 11).assign(Date=dates), 0.02))
    inferred = np.array(days_of(found, "cleaning", "s1"))
    hits = sum(np.abs(inferred - day).min() <= 2 for day in cleanings)
    assert hits >= 9
    assert len(inferred) - hits <= 1
    assert days_of(found, "cleaning", "s2") == inferred.tolist()

    steady = roflow.normalise(plant_with(), noisy(cycle.loc[[0] * 363].assign(Date=dates), 0.02))
    assert steady.events.empty
    assert steady.advice["s2"] == "Cleaning is not due, and the trend supports no forecast."
    assert steady.warnings == []


@pytest.mark.slow
def test_events_say_when_by_which_trigger_and_how_much_was_won_back():
    found = roflow.normalise(plant_with(reference="2024-01-01"), two_cycles())
    friction, flow, cleaning = found.events[found.events["stage"] == "s1"].to_dict("records")
    assert (friction["trigger"], friction["measured_on"]) == ("pressure_drop", "s2")
    assert 25 <= (friction["time"] - START).days <= 31
    assert (flow["kind"], flow["trigger"], flow["against"]) == ("cleaning-due", "flow", "reference")
    assert 30 <= (flow["time"] - START).days <= 36
    assert (cleaning["time"] - START).days == 40
    assert cleaning["inferred"]
    assert cleaning["won_back"] == pytest.approx(0.75, abs=0.01)
    assert days_of(found, "cleaning-due", "s2") == days_of(found, "cleaning-due", "s1")

    first = found.stages.loc["s1"]
    truth = START + pd.Timedelta(days=50 + 0.15 * (1 - 0.049 - 0.05) / 0.005 + 5)
    assert not first["due"]
    assert first["forecast_earliest"] <= truth <= first["forecast_latest"]


@pytest.mark.slow
def test_given_cleanings_and_triggers_take_the_place_of_the_usual_ones():
    plant = plant_with(cleanings={"s2": ["2024-01-06"]}, triggers={"flow": "20 %"})
    found = roflow.normalise(plant, two_cycles())
    assert [days_of(found, "cleaning", stage) for stage in ("s1", "s2")] == [[40], [5]]
    assert days_of(found, "cleaning-due", "s1") == []
    assert days_of(roflow.normalise(plant, two_cycles()[30:], cleanings=[]), "cleaning", "s1") == []


def test_a_cleaning_in_an_hourly_log_is_found_to_the_hour():
    log = two_cycles().loc[[39] * 53 + [40] * 60].assign(Date=pd.date_range(START, periods=113, freq="h"))
    events = roflow.normalise(plant_with(), noisy(log, 0.003)).events
    assert events.query("kind == 'cleaning'")["time"].tolist() == [START + pd.Timedelta(hours=53)] * 2


def test_the_salt_balance_points_at_a_drifting_probe():
    plant = plant_with(more={"s1.retentate.conductivity [uS/cm]": "Interstage"})
    log = simulated(plant, seasons(30))
    log["AT-131"] *= np.linspace(1, 0.8, 30)
    message = said(roflow.normalise(plant, log).warnings, "salt-balance")
    assert message.startswith("s2: The salt balance, out over in, has drifted")
    assert message.endswith("'AT-131' (s2.retentate.conductivity).")


@pytest.mark.slow
def test_the_command_writes_every_file_and_the_page_opens(cli, page):
    assert cli("example", "operating-log").returncode == 0
    assert "MADE-UP" in Path("operating-log.csv").read_text(encoding="utf-8").splitlines()[0]
    title = "<script>alert(1)</script> $x$"
    files = ("--out", "rows.csv", "--events", "events.xlsx", "--html", "log.html", "--save", "now.toml")
    outcome = cli("normalize", "operating-log.toml", "operating-log.csv", *files, "--json", "--set", f"title={title}")
    found = outcome.json()
    assert pd.read_csv("rows.csv")["flow_factor"][0] == pytest.approx(found["rows"][0]["flow_factor"], rel=1e-12)
    assert pd.read_excel("events.xlsx")["kind"].tolist() == [event["kind"] for event in found["events"]]
    cleanings = [(event["time"][:10], event["stage"]) for event in found["events"] if event["kind"] == "cleaning"]
    assert cleanings == [("2024-03-26", "s2"), ("2024-06-19", "s1"), ("2024-06-19", "s2"), ("2024-09-07", "s2")]
    assert roflow.load("now.toml").get("s2.flow_factor") == pytest.approx(found["stages"][1]["flow_factor"], rel=0.01)
    assert {note["where"] for note in found["notes"] if note["code"] == "conventional"} == {"s1", "s2"}
    assert [row["days"] for row in found["forecast"] if row["path"] == "product.tds"] == [7, 30, 90]
    assert cli("corners", "now.toml", "--cold", "50 degF", "--warm", "77 degF").returncode == 0

    page.goto(Path("log.html").resolve().as_uri())
    assert page.locator("h1").inner_text() == title
    assert page.locator("#advice p").all_inner_texts() == [f"{s['stage']}: {s['advice']}" for s in found["stages"]]
    assert page.locator("#events tbody tr").count() == len(found["events"])
    assert page.locator("svg [id$='-cleaning']").count() == 3 * len(cleanings)
    assert page.locator("svg [id$='-cleaning-due']").count() == len(found["events"]) - len(cleanings)
    assert page.locator("#forecast table").count() == 2
    page.set_viewport_size({"width": 400, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 400


@pytest.mark.slow
def test_a_saved_case_and_its_log_give_what_they_gave(cli):
    skipped = ("file", "advice", "reason", "due")  # two usable rows are too few to say whether cleaning is due

    def same(now, then):
        if isinstance(then, dict):
            return all(same(now[key], value) for key, value in then.items() if key not in skipped)
        if isinstance(then, list):
            return len(now) == len(then) and all(map(same, now, then))
        return now == (pytest.approx(then, rel=1e-3, abs=1e-4) if isinstance(then, float) else then)

    then = json.loads((SAVED / "log-1.json").read_text(encoding="utf-8"))
    now = cli("normalise", SAVED / "log-1.toml", SAVED / "log-1.csv", "--json").json()
    assert same(now, {key: then[key] for key in ("status", "format", "stages", "events", "rows")})
    printed = cli("normalise", SAVED / "log-1.toml", SAVED / "log-1.csv").stdout
    assert "share one pressure_drop_factor" in printed
    assert cli("normalise", SAVED / "log-1.toml", "absent.csv", "--json").json()["status"] == "invalid"
