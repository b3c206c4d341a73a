"""Whole-plant capital against that of 14 real plants and estimates. No coefficient was fitted to them.

The figures come from press and trade reports of uneven scope, moved to US dollars of 2018 by the plant cost index.
Each plant is costed as a bundled example scaled to its size, not with its own RO section.
"""

import statistics

import roflow

# Name, bundled example, m3/d, intake, disposal, and published capital in millions.
PLANTS = [
    ("Cat Island", "seawater", 409, "wells", "deep_well", 2.65),
    ("Texas estimate", "seawater", 9464, "open", "outfall", 35.0),
    ("Tamil Nadu estimate", "seawater", 60e3, "open", "outfall", 116),
    ("SingSpring", "seawater", 136e3, "open", "outfall", 173),
    ("Carlsbad", "seawater", 189e3, "open", "outfall", 1083),
    ("Barka 4", "seawater", 281e3, "open", "outfall", 314),
    ("Ashkelon", "seawater", 304e3, "open", "outfall", 322),
    ("Ashdod", "seawater", 304e3, "open", "outfall", 436),
    ("Shuqaiq 1", "seawater", 400e3, "open", "outfall", 388),
    ("Sorek", "seawater", 456e3, "open", "outfall", 575),
    ("H2GO estimate", "brackish", 15e3, "wells", "outfall", 31.9),
    ("Southmost", "brackish", 27e3, "wells", "outfall", 40.7),
    ("H2Oaks", "brackish", 45.4e3, "wells", "deep_well", 158),
    ("El Paso", "brackish", 104e3, "wells", "deep_well", 104),  # the source of the deep-well curve
]


def scaled(example: str, daily_flow: float, **cost: str) -> roflow.Result:
    plant = roflow.example(example)
    base = plant.simulate()
    factor = daily_flow / 24 / base["product_flow"]
    vessels = {f"{stage}.vessels": max(1, round(factor * n)) for stage, n in base.stages["vessels"].items()}
    plant.assign(vessels | {"feed.flow": factor * base["feed.flow"]})
    for key, value in cost.items():
        plant.set(f"cost.{key}", value)
    return plant.simulate()


def ratios(whole_plant: bool = True) -> dict[str, float]:
    """Computed capital over published."""
    found = {}
    for name, example, flow, intake, disposal, published in PLANTS:
        cost = {"scope": "plant", "intake_type": intake, "disposal_type": disposal} if whole_plant else {}
        found[name] = scaled(example, flow, **cost)["cost.capital"] / 1e6 / published
    return found


if __name__ == "__main__":
    for scope, found in (("plant", ratios()), ("ro", ratios(whole_plant=False))):
        near = sum(0.5 <= ratio <= 2 for ratio in found.values())
        print(f"{scope}: {near} of {len(found)} within a factor of two; median {statistics.median(found.values()):.2f}")
        print("  " + ", ".join(f"{name} {ratio:.2f}" for name, ratio in found.items()))
