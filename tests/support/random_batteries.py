"""What the storages of a random case gain from the seed `DETAILED` on: curves, standby and wear."""

import numpy as np

DETAILED = 500


def detail(seed, plant):
    """Add to a plant's fields, in place. The first storage gets everything."""
    random = np.random.default_rng([seed, 2])
    for number, store in enumerate(plant["storages"].values()):
        has = random.random(4) < (0.4 if number else 1)
        for way, is_curved in zip(("charge", "discharge"), has, strict=False):
            if is_curved:  # convex, concave or neither
                powers_kw = store[f"{way}_kw"] * np.array([0.15, 0.5, 1.1])
                points = np.column_stack([powers_kw, random.uniform(0.6, 1, 3)])
                store[f"{way}_efficiency"] = points.round(3).tolist()
        if has[2]:
            store["standby_kw"] = round(random.uniform(0.1, 2), 3)
        if has[3]:
            depths = np.sort(random.choice(np.arange(1, 11), 3, replace=False)) / 10
            cycles = 3000 / depths ** random.uniform(1.2, 2.2)
            store["wear"] = {
                "replacement_cost": round(random.uniform(50, 400) * store["max_kwh"]),
                "cycles_by_depth": np.column_stack([depths, cycles]).tolist(),
            }
