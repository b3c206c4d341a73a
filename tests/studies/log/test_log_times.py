"""Logs that count elapsed time or have none, and time stamps that are easily read as another time."""

import datetime
import json

import pandas as pd
import pytest
from logged_plants import TRUE, assert_factors, plain_log, plant_with

import roflow
from roflow.files import times

HOURS = [0.01 / 3600 + 2.5 * row for row in range(20)]


def under(header, cells):
    return plain_log().assign(Date=cells).rename(columns={"Date": header})


def hours_of(found):
    return found.rows.query("stage == 's1'")["elapsed_h"].tolist()


def stamp(*cells):
    stamps = times.Stamps("log")
    stamps.add(*([cell] for cell in cells))
    return str(pd.to_datetime(stamps.read("day-first")[0][0], unit="s"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("header", "cell", "keys"),
    [
        ("Time (seconds)", lambda hours: 3600 * hours, {}),
        ("t/min", lambda hours: f"{60 * hours:.3f}".replace(".", ","), {"decimal": "comma"}),
        ("Days on line", lambda hours: hours / 24, {}),
        ("Counter", lambda hours: hours, {"elapsed": "h"}),
        ("Run time", lambda hours: f"{int(hours)}:{int(hours % 1 * 60):02}:00", {}),
        ("Run time", lambda hours: f"{int(hours * 60)}:00", {"elapsed": "mm:ss"}),
        ("Run time", lambda hours: f"{hours:.2f} h", {}),
        ("Run time", lambda hours: pd.Timedelta(hours=hours), {}),
    ],
)
def test_elapsed_time_is_read_in_its_unit(header, cell, keys):
    found = roflow.normalise(plant_with(time=header, **keys), under(header, [*map(cell, HOURS)]))
    assert hours_of(found) == pytest.approx(HOURS, abs=1e-4)
    assert_factors(found)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([5000 * row for row in range(20)], 'elapsed = "seconds"'),  # some of which would pass for serial days
        ([f"{8 * (row % 3)}:00:00" for row in range(20)], "name both"),
        ([f"{row}:30" for row in range(20)], "hours and minutes, or minutes and seconds"),
    ],
)
def test_a_time_whose_meaning_is_not_known_is_refused(cells, message):
    with pytest.raises(roflow.InputError, match=message):
        roflow.normalise(plant_with(time="Time"), under("Time", cells))


def test_unix_time_under_a_header_in_seconds_is_still_a_date():
    log = under("Time (s)", [1704067200 + 86400 * row for row in range(20)])
    assert str(roflow.normalise(plant_with(time="Time (s)"), log).rows["time"][0]) == "2024-01-01 00:00:00"


@pytest.mark.slow
def test_an_elapsed_log_takes_elapsed_periods_and_shows_no_dates(tmp_path):
    plant, log = plant_with(time="t [h]"), under("t [h]", HOURS)
    found = roflow.normalise(plant, log, reference=["0 h", "10 h"], cleanings=["30 h"])
    assert set(found.events.query("kind == 'cleaning'")["time"]) == {pd.Timedelta(hours=30)}
    assert found.factors(["1 d", "2 d"]) == pytest.approx(found.factors(), rel=1e-4)
    found.write(tmp_path / "rows.csv")
    found.write_page(tmp_path / "page.html")
    for text in (json.dumps(found.to_dict()), *(path.read_text("utf-8") for path in tmp_path.iterdir())):
        assert "1970-" not in text
    with pytest.raises(roflow.InputError, match="counts elapsed time"):
        found.factors("2024-01-01")


def test_a_start_turns_elapsed_time_into_dates():
    found = roflow.normalise(plant_with(time="t [h]", start="2024-03-01 08:00"), under("t [h]", range(20)))
    assert str(found.rows["time"].max()) == "2024-03-02 03:00:00"


@pytest.mark.slow
@pytest.mark.longest
def test_a_table_with_no_time_can_be_fitted_but_not_normalised():
    case = plant_with().to_dict()
    del case["log"]["time"]
    plant, table = roflow.Flowsheet.from_dict(case), plain_log().drop(columns="Date").head(3)
    found = roflow.fit(plant, table, [f"{stage}.{name}" for stage in TRUE for name in ("flow_factor",)])
    dated = roflow.fit(plant_with(), plain_log().head(3), list(found.parameters.index))
    assert found.parameters["value"].tolist() == pytest.approx(dated.parameters["value"].tolist())
    assert found.residuals["place"].unique().tolist() == ["line 1", "line 2", "line 3"]
    with pytest.raises(roflow.InputError, match="has no time"):
        roflow.fit(plant, table, period="2024-01-01")
    with pytest.raises(roflow.InputError, match='time = "HEADER"'):
        roflow.normalise(plant, table)


@pytest.mark.parametrize(
    "clock",
    ["오후 3:00:00", "下午 03:00", "午後3時00分", "3:00:00 μμ", "3:00 μ.μ.", "PM 3:00", "3:00 ÖS", "3:00:00 CH"],
)
def test_marks_for_the_afternoon_are_kept(clock):
    assert stamp(f"2024-01-15 {clock}") == stamp("2024-01-15", clock) == "2024-01-15 15:00:00"


@pytest.mark.parametrize(
    ("clock", "expected"),
    [
        ("오전 12:30", "2024-01-15 00:30:00"),
        ("24:00", "2024-01-16 00:00:00"),
        (datetime.timedelta(days=1), "2024-01-16 00:00:00"),
        (datetime.datetime(1900, 1, 1), "2024-01-16 00:00:00"),
        (pd.to_datetime("00:00", format="%H:%M"), "2024-01-15 00:00:00"),
    ],
)
def test_midnight_falls_on_the_right_day(clock, expected):
    assert stamp(datetime.datetime(2024, 1, 15), clock) == expected


@pytest.mark.slow
@pytest.mark.parametrize("cleaning", ["2024-01-10T12:00+10:00", "2024-01-10T02:00Z", "20240110T0200Z"])
def test_a_typed_offset_is_put_on_the_clock_of_the_log(cleaning):
    log = under("Date", [f"2024-01-{day:02}T00:00+10:00" for day in range(1, 21)])
    events = roflow.normalise(plant_with(), log, cleanings=[cleaning]).events
    assert set(events.query("kind == 'cleaning'")["time"].astype(str)) == {"2024-01-10 12:00:00"}


@pytest.mark.slow
def test_nullable_types_give_the_same_rows():
    log = plain_log().assign(Mode=["RUN", None, "CIP", None] * 5)
    log.loc[5, "PT-110"] = log.loc[7, "Date"] = None
    plant = plant_with(running={"Mode": ["RUN"]})
    usual, nullable = (roflow.normalise(plant, one).rows for one in (log, log.convert_dtypes()))
    pd.testing.assert_frame_equal(usual, nullable)
    assert (usual["status"] == "stopped").sum() == 5 * len(TRUE)
