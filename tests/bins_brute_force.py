"""The model with bins by enumeration. It shares no code with the product.

A case is plain data. A decision or a final load is a tuple with each item's bin, by position, or None.
"""

import itertools
import math
import random

NEVER = math.inf
FEATURES = (
    "own capacities",
    "costs",
    "groups",
    "moves",
    "additions",
    "firm items",
    "second limit",
    "shared limit",
    "booking limit",
    "overflow",
    "scenario capacities",
    "scenario profits",
    "options",
    "pairs",
    "rules",
    "same bin",
    "different bins",
)


def case(features, seed, n=4, bins=2, omega=3):
    """Small whole numbers, and capacities that hold about two items."""
    rng = random.Random(f"{sorted(features)} {seed}")

    def some(count):
        return rng.sample(range(n), count)

    def limit(name, capacity, **more):
        w = [rng.randint(2, 9) for _ in range(n)]
        a = [[max(0, each + rng.randint(-2, 4)) for each in w] for _ in range(omega)]
        return {"name": name, "capacity": capacity, "w": w, "a": a, **more}

    weights = [rng.randint(1, 4) for _ in range(omega)]
    found = {
        "probabilities": [each / sum(weights) for each in weights],
        "profit": [rng.randint(10, 40) for _ in range(n)],
        "profits": None,
        "limits": [limit("weight", rng.randint(9, 13))],
        "bins": [{"capacities": {}, "cost": 0, "group": None} for _ in range(bins)],
        "groups": [None] * n,
        "add": [NEVER] * n,
        "remove": [rng.randint(0, 15) for _ in range(n)],
        "move": [NEVER] * n,
        "options": {},
        "pairs": {},
        "rules": [],
    }
    first = found["limits"][0]
    if "own capacities" in features:
        found["bins"][0]["capacities"]["weight"] = rng.randint(5, 18)
    if "costs" in features:
        for each in found["bins"][seed % 2 :]:
            each["cost"] = rng.randint(5, 35)
    if "groups" in features:
        found["bins"][0]["group"], found["bins"][1]["group"] = "east", rng.choice(["west", None])
        found["groups"] = [rng.choice([None, *(each["group"] for each in found["bins"])]) for _ in range(n)]
    for feature, key, fees in ("moves", "move", (0, 2, 5, 30)), ("additions", "add", (0, 3, 8)):
        for item in some(n - 1) * (feature in features):
            found[key][item] = rng.choice(fees)
    for item in some(2) * ("firm items" in features):
        found["remove"][item] = NEVER
    if "second limit" in features:
        found["limits"].append(limit("volume", rng.randint(9, 13)))
    if "shared limit" in features:
        found["limits"].append(limit("budget", rng.randint(12, 20), shared=True))
    if "booking limit" in features:
        first["booking_limit"] = rng.choice(["75%", "150%", "none", 8])
    if "overflow" in features:
        first["overflow_price"], first["overflow_limit"] = rng.randint(1, 6), rng.choice([None, 3])
    if "scenario capacities" in features:  # a limit has these or capacities by bin, and not both
        if len(found["limits"]) == 1 and "own capacities" in features:
            found["limits"].append(limit("volume", 12))
        last = found["limits"][-1]
        last["scenario_capacities"] = [last["capacity"] + rng.randint(-3, 3) for _ in range(omega)]
    if "scenario profits" in features:
        found["profits"] = [[each + rng.randint(-12, 12) for each in found["profit"]] for _ in range(omega)]
    for item in some(2) * ("options" in features):
        possible = [b for b in range(bins) if allowed(found, item, b)]
        for b in rng.sample(possible, rng.randint(1, len(possible))):
            figures = {"profit": rng.randint(5, 50), "weight": first["w"][item] * rng.choice([0.5, 1.5])}
            found["options"][item, b] = {key: value for key, value in figures.items() if rng.random() < 0.7}
    if "pairs" in features:
        found["pairs"] = {tuple(sorted(some(2))): rng.randint(-15, 30) for _ in range(n)}
    if "rules" in features:
        kinds = [("must", 1, None), ("needs", 2, None), ("together", 2, None)]
        kinds += [("at most", 3, 1), ("at least", 3, 2), ("exactly", 3, 2)]
        found["rules"] += [(kind, some(size), count) for kind, size, count in rng.sample(kinds, 2)]
    for kind in ("same bin", "different bins"):
        found["rules"] += [(kind, some(2 + seed % 2), None)] * (kind in features)
    return found


def allowed(case, item, b):
    listed = [other for each, other in case["options"] if each == item]
    mine, its = case["groups"][item], case["bins"][b]["group"]
    return (not listed or b in listed) and (mine is None or its is None or mine == its)


def keeps(rule, where):
    kind, items, count = rule
    bins = [where[item] for item in items if where[item] is not None]
    if kind == "needs":
        return where[items[0]] is None or len(bins) == len(items)
    if kind in ("at most", "at least", "exactly"):
        return {"at most": len(bins) <= count, "at least": len(bins) >= count}.get(kind, len(bins) == count)
    return {
        "must": len(bins) == len(items),
        "together": len(bins) in (0, len(items)),
        "same bin": len(set(bins)) <= 1,
        "different bins": len(set(bins)) == len(bins),
    }[kind]


def assignments(case):
    """All that keep the groups, the options and the rules."""
    n, bins = len(case["profit"]), range(len(case["bins"]))
    places = [[None, *(b for b in bins if allowed(case, item, b))] for item in range(n)]
    return [each for each in itertools.product(*places) if all(keeps(rule, each) for rule in case["rules"])]


def in_bin(case, item, b, key, planned, actual):
    return actual[item] * case["options"].get((item, b), {}).get(key, planned[item]) / planned[item]


def uses(case, limit, where, figures, capacity):
    """The load and the capacity of each bin, or of all together."""
    loads = [0.0] * len(case["bins"])
    for item, b in enumerate(where):
        if b is not None:
            loads[b] += in_bin(case, item, b, limit["name"], limit["w"], figures)
    if limit.get("shared"):
        return [(sum(loads), capacity)]
    own = [each["capacities"].get(limit["name"], capacity) for each in case["bins"]]
    return list(zip(loads, own, strict=True))


def fits_today(case, where):
    for limit in case["limits"]:
        booking = limit.get("booking_limit", "100%")
        for load, capacity in uses(case, limit, where, limit["w"], limit["capacity"]):
            most = NEVER if booking == "none" else booking
            if load > (capacity * float(most[:-1]) / 100 if isinstance(most, str) else most) + 1e-9:
                return False
    return True


def earned(case, final, s):
    """By a final load in a scenario, before fees and costs. −∞ if it does not fit."""
    profits = case["profits"][s] if case["profits"] else case["profit"]
    total = sum(
        in_bin(case, i, b, "profit", case["profit"], profits) for i, b in enumerate(final) if b is not None
    )
    total += sum(profit for (i, j), profit in case["pairs"].items() if final[i] == final[j] is not None)
    for limit in case["limits"]:
        usual = limit["scenario_capacities"][s] if "scenario_capacities" in limit else limit["capacity"]
        room = (limit["overflow_limit"] or NEVER) if "overflow_price" in limit else 0
        for load, capacity in uses(case, limit, final, limit["a"][s], usual):
            if load > capacity + room + 1e-9:
                return -NEVER
            total -= limit.get("overflow_price", 0) * max(load - capacity, 0)
    return total


def paid(case, where, final):
    """The bins' costs and the fees for getting from a decision to a final load. ∞ if that is forbidden."""
    total = 0
    for b, each in enumerate(case["bins"]):
        if each["cost"] and b in final and b not in where:
            return NEVER
        total += each["cost"] * (b in where)
    for item, (before, after) in enumerate(zip(where, final, strict=True)):
        if before != after:
            total += case["add" if before is None else "remove" if after is None else "move"][item]
    return total


def profits(case):
    """Each feasible decision's profit in each scenario."""
    finals, scenarios = assignments(case), range(len(case["probabilities"]))
    table, found = [[earned(case, final, s) for final in finals] for s in scenarios], {}
    for where in finals:
        if fits_today(case, where):
            fees = [paid(case, where, final) for final in finals]
            best = [max(gain - fee for gain, fee in zip(row, fees, strict=True)) for row in table]
            if min(best) > -NEVER:
                found[where] = best
    return found


def values(case):
    """Each feasible decision's expected profit."""
    p = case["probabilities"]
    return {where: sum(map(math.prod, zip(p, row, strict=True))) for where, row in profits(case).items()}


def names(where):
    return [None if b is None else f"van {b}" for b in where]


def positions(bins):
    return tuple(None if name is None else int(name.split()[1]) for name in bins)


def instance(case):
    """The same case for the product."""
    import tssqkp

    n = len(case["profit"])
    Q = [[case["profit"][i] * (i == j) for j in range(n)] for i in range(n)]
    for (i, j), profit in case["pairs"].items():
        Q[i][j] = Q[j][i] = profit / 2
    return tssqkp.Instance(
        items=[f"load {item}" for item in range(n)],
        Q=Q,
        probabilities=case["probabilities"],
        profits=case["profits"],
        limits=[tssqkp.Limit(**limit) for limit in case["limits"]],
        bins=[tssqkp.Bin(f"van {b}", **each) for b, each in enumerate(case["bins"])],
        groups=case["groups"],
        options=[
            tssqkp.Option(item, b, profit=own.get("profit"), loads={k: own[k] for k in own if k != "profit"})
            for (item, b), own in case["options"].items()
        ],
        rules=[tssqkp.Rule(*rule) for rule in case["rules"]],
        add_fee=case["add"],
        remove_fee=case["remove"],
        move_fee=case["move"],
    )
