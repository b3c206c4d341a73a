"""A closed circuit or a batch stepped through time, as tanks in series round a steady stage."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

import roflow


def steady_stage(solute, levels, made, circulation, **stage):
    """Feed pressure, pressure drop and permeate salinity against inlet salinity, at a constant permeate flow."""
    plant = roflow.Flowsheet()
    feed = plant.feed("feed", flow=f"{made + circulation} m3/h", solutes={solute: "1 g/L"})
    plant.product("product", plant.stage("s", plant.pump("hp", feed, pressure="free"), **stage).permeate)
    plant.target("product.flow", f"{made} m3/h")
    rows = []
    for level in levels:
        plant.assign({f"feed.solutes.{solute}": level})
        result = plant.simulate()
        rows.append([result["hp.boost"], result["s.pressure_drop"], result["product.tds"]])
    return CubicSpline(levels, rows)


def stepped(stage, fresh, recovery, made, circulation, flush, batch, tanks=10):
    """Repeat cycles from a loop full of feed until they agree. Time is in loop volumes over m3/h."""
    volumes = flush * recovery / (1 - recovery)
    passing = circulation + (made * np.arange(tanks) / tanks if batch else 0)  # into each tank

    def closed(time, state):
        salt = state[:tanks]
        entering = salt[-1] if batch else (circulation * salt[-1] + made * fresh) / (circulation + made)
        lift, drop, permeate = stage(entering)
        leaving = ((circulation + made) * entering - made * permeate) / circulation
        held = 1 + volumes - made * time if batch else 1
        return [*(passing * (np.append(leaving, salt[:-1]) - salt) * tanks / held), lift, drop, permeate]

    def flushing(_, state):
        return [*((np.append(fresh, state[: tanks - 1]) - state[:tanks]) * tanks), state[tanks - 1]]

    salt, time = np.full(tanks, fresh), volumes / made
    for _ in range(12):
        start = (salt + volumes * fresh) / (1 + volumes) if batch else salt
        end = solve_ivp(closed, (0, time), [*start, 0, 0, 0], rtol=1e-6).y[:, -1]
        *left, brine = solve_ivp(flushing, (0, flush), [*end[:tanks], 0], rtol=1e-6).y[:, -1]
        settled, salt = np.allclose(left, salt, rtol=2e-4), np.array(left)
        if settled:
            break
    lift, drop, permeate = end[tanks:] / time
    last = end[tanks - 1] if batch else (circulation * end[tanks - 1] + made * fresh) / (circulation + made)
    work = lift + drop * (circulation / made + flush / volumes)
    return {"work": work / 36, "peak": stage(last)[0], "permeate": permeate, "brine": brine / flush}
