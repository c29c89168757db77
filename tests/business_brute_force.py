"""The extended model by plain enumeration. It shares no code with the product, and is meant for n ≤ 11.

A case is a dictionary with the keywords of `Instance`, in which each limit and each rule is a dictionary too.
`Q` is (n, n), and `T` and `R` are (omega, n, n). Whatever is illegal is worth −∞.
"""

import itertools

import numpy as np

FEATURES = (
    "limits",
    "booking",
    "overflow",
    "capacities",
    "rules",
    "at the end",
    "profits",
    "fees",
    "never",
)
RULES = ("must", "needs", "together", "at most", "at least", "exactly")


def subsets(n):
    return np.array(list(itertools.product((0, 1), repeat=n)))


def shape(case):
    """(omega, n)"""
    return np.shape(case["limits"][0]["a"])


def keeps_rules(case, sets):
    kept = np.ones(len(sets), dtype=bool)
    for rule in case.get("rules", ()):
        taken = sets[:, list(rule["items"])]
        count, every = taken.sum(axis=1), taken.all(axis=1)
        kept &= {
            "must": every,
            "needs": (taken[:, 0] == 0) | every,
            "together": (count == 0) | every,
            "at most": count <= (rule.get("count") or 0),
            "at least": count >= (rule.get("count") or 0),
            "exactly": count == rule.get("count"),
        }[rule["rule"]]
    return kept


def _within(loads, most):
    return loads <= most * (1 + 1e-13)


def legal_today(case, sets):
    legal = keeps_rules(case, sets)
    for limit in case["limits"]:
        most = limit.get("booking_limit")
        if most is None:
            most = limit["capacity"]
        elif isinstance(most, str):
            most = np.inf if most == "none" else limit["capacity"] * float(most.rstrip("%")) / 100
        legal &= _within(sets @ np.asarray(limit["w"]), most)
    return legal


def _overflow_costs(case, loads, s):
    """What each final load pays for its overflow, which is ∞ if it breaks a limit or a rule."""
    costs = np.where(keeps_rules(case, loads), 0.0, np.inf)
    for limit in case["limits"]:
        capacities, price, room = map(limit.get, ("scenario_capacities", "overflow_price", "overflow_limit"))
        capacity = limit["capacity"] if capacities is None else capacities[s]
        if room is None:
            room = 0 if price is None else np.inf
        used = loads @ np.asarray(limit["a"])[s]
        costs += np.where(
            _within(used, capacity + room), (price or 0) * np.maximum(used - capacity, 0), np.inf
        )
    return costs


def is_extended(case):
    limits = case["limits"]
    stated = [case.get(key) for key in ("profits", "add_fee", "remove_fee")]
    stated += [value for key, value in limits[0].items() if key not in ("name", "capacity", "w", "a")]
    at_the_end = case.get("pairs_count") == "at the end"
    return len(limits) > 1 or bool(case.get("rules")) or at_the_end or any(s is not None for s in stated)


def _both(sets):
    """For each set, whether it has both items of each pair i < j."""
    i, j = np.triu_indices(sets.shape[1], 1)
    return sets[:, i] * sets[:, j]


def plan_profits(case, xs, ys, s):
    """The whole profit in scenario `s`, for each choice (a row) and each final load (a column)."""
    xs, ys = np.atleast_2d(xs).astype(float), np.atleast_2d(ys).astype(float)
    (omega, n), Q = shape(case), np.asarray(case["Q"], dtype=float)
    upper = np.triu_indices(n, 1)
    profit = np.diag(Q) if case.get("profits") is None else np.asarray(case["profits"])[s]
    T, R = (np.zeros((n, n)) if case.get(key) is None else np.asarray(case[key])[s] for key in "TR")
    add_fee, remove_fee = (
        np.broadcast_to(np.array(case.get(key), dtype=float), (omega, n))[s]
        for key in ("add_fee", "remove_fee")
    )
    if case.get("T") is None and is_extended(case):  # in the paper's model, adding for nothing is as good
        add_fee = np.where(np.isnan(add_fee), np.inf, add_fee)
    if case.get("R") is None:
        remove_fee = np.where(np.isnan(remove_fee), 0, remove_fee)
    never_added, never_removed = np.isinf(add_fee), np.isinf(remove_fee)
    if_added = np.where(never_added, 0, np.where(np.isnan(add_fee), np.diag(T), profit - add_fee))
    if_removed = np.where(never_removed, 0, np.where(np.isnan(remove_fee), profit - np.diag(R), -remove_fee))

    total = (xs * profit) @ ys.T + ((1 - xs) * if_added) @ ys.T + (xs * if_removed) @ (1 - ys).T
    if case.get("pairs_count") == "at the end":
        total += _both(ys) @ (2 * Q[upper])
    else:
        total += (_both(xs) @ (2 * Q[upper]))[:, None]
        total += (_both(1 - xs) * 2 * T[upper]) @ _both(ys).T - (_both(xs) * 2 * R[upper]) @ _both(1 - ys).T
    total -= _overflow_costs(case, ys, s)
    total[((1 - xs) * never_added) @ ys.T + (xs * never_removed) @ (1 - ys).T > 0] = -np.inf
    return total


def plan_profit(case, x, y, s):
    return float(plan_profits(case, x, y, s)[0, 0])


def _best_profits(case, xs):
    omega, n = shape(case)
    every, columns = subsets(n), []
    for s in range(omega):
        loads = every[np.isfinite(_overflow_costs(case, every, s))]
        columns.append(plan_profits(case, xs, loads, s).max(axis=1, initial=-np.inf))
    return np.column_stack(columns)


def profits(case, x):
    """The whole profit of `x` in each scenario, with the best plan, whether or not `x` is legal today."""
    return _best_profits(case, x)[0]


def fewest_changes(case, x, s):
    """How many changes the best plans of scenario `s` need, at the least."""
    loads = subsets(len(x))
    earned = plan_profits(case, x, loads, s)[0]
    return int((loads != x).sum(axis=1)[np.isclose(earned, earned.max(), rtol=1e-12, atol=1e-9)].min())


def objectives(case, xs, weight=0, tail=0.1):
    """(1 − weight) E + weight CVaR for each choice. CVaR is the greatest level less its mean shortfall."""
    xs, omega = np.atleast_2d(xs), shape(case)[0]
    p = np.full(omega, 1 / omega) if case.get("probabilities") is None else np.asarray(case["probabilities"])
    earned = _best_profits(case, xs)
    legal = legal_today(case, xs) & np.isfinite(earned).all(axis=1)
    earned, p = earned[legal][:, p > 0], p[p > 0]
    shortfalls = np.maximum(earned[:, :, None] - earned[:, None, :], 0) @ p
    result = np.full(len(xs), -np.inf)
    result[legal] = (1 - weight) * (earned @ p) + weight * (earned - shortfalls / tail).max(axis=1)
    return result


def value(case, x, weight=0, tail=0.1):
    return float(objectives(case, x, weight, tail)[0])


def best(case, include=(), exclude=(), weight=0, tail=0.1):
    """The optimum and a decision that reaches it, or (−∞, None)."""
    xs = subsets(shape(case)[1])
    xs = xs[legal_today(case, xs) & xs[:, list(include)].all(axis=1) & ~xs[:, list(exclude)].any(axis=1)]
    values = objectives(case, xs, weight, tail)
    if not np.isfinite(values).any():
        return -np.inf, None
    return float(values.max()), xs[values.argmax()]


def optimum(case, **request):
    return best(case, **request)[0]


def draw(seed, features=FEATURES, n=6, omega=3):
    """A small case with these extensions. Some have a probability of 0, decimals, or no feasible decision."""
    rng = np.random.default_rng([seed, n, omega, *(FEATURES.index(feature) for feature in features)])
    unit = rng.choice([1, 10])

    def some(low, high, *size):
        return rng.integers(round(low * unit), round(high * unit), size or None, endpoint=True) / unit

    def pairs(low, high, *stack):
        upper = np.triu(some(low, high, *stack, n, n) * (rng.random((n, n)) < 0.4), 1)
        return upper + upper.swapaxes(-1, -2)

    def limit(name, first):
        def has(feature):
            return feature in features and (first or rng.random() < 0.5)

        w = some(1, 12, n)
        capacity = some(0.35 * w.sum(), 0.7 * w.sum())
        a = np.rint(w * rng.uniform(0.6, 1.6, (omega, n)) * (rng.random((omega, n)) > 0.08) * unit) / unit
        drawn = {"name": name, "capacity": capacity, "w": w, "a": a}
        if has("booking"):
            drawn["booking_limit"] = ["125%", "none", capacity + 4, capacity - 2][rng.integers(4)]
        if has("overflow"):
            drawn["overflow_price"] = some(1, 6)
            drawn["overflow_limit"] = some(1, 6) if rng.random() < 0.6 else None
        if has("capacities"):
            drawn["scenario_capacities"] = some(0.6 * capacity, 1.2 * capacity, omega)
        return drawn

    def rule():
        kind = RULES[rng.integers(len(RULES))]
        items = rng.permutation(n)[: 1 if kind == "must" else rng.integers(2, 4)].tolist()
        return {"rule": kind, "items": items, "count": int(rng.integers(1, 3)) if kind in RULES[3:] else None}

    names = ["weight", "volume", "cost"][: rng.integers(2, 4) if "limits" in features else 1]
    case = {"limits": [limit(name, name == "weight") for name in names]}
    case["Q"] = np.diag(some(-4, 30, n)) + pairs(-4, 8)
    if "rules" in features:
        case["rules"] = [rule() for _ in range(rng.integers(1, 4))]
    if "at the end" in features:
        case["pairs_count"] = "at the end"
    if "profits" in features:
        case["profits"] = np.diag(case["Q"]) + some(-10, 10, omega, n)
    for key, fee_key, most in (("T", "add_fee", 18), ("R", "remove_fee", 40)):
        size = (omega, n) if rng.random() < 0.3 else (n,)
        fees = np.full(size, np.nan)
        if "fees" in features:
            fees = np.where(rng.random(n) < rng.choice([0.6, 1]), some(0, 15, *size), fees)
        if "never" in features:
            fees = np.where(rng.random(n) < 0.35, np.inf, fees)
        if not np.isnan(fees).all():
            case[fee_key] = fees
        if np.isnan(fees).any() and (key == "R" or rng.random() < 0.8):
            case[key] = np.eye(n) * (some(1, most, omega, n) * np.isnan(fees))[:, None]
            if "at the end" not in features and rng.random() < 0.6:
                case[key] += pairs(0, 4, omega)
    shares = rng.integers(1, 5, omega).astype(float)
    if omega > 1 and rng.random() < 0.25:
        shares[rng.integers(omega)] = 0
    case["probabilities"] = shares / shares.sum()
    return case


def cases(seeds=2, n=6, omega=3):
    """Cases by name: the paper's model, each extension alone, some mixes, all together, and infeasible."""
    rng, named = np.random.default_rng(0), {}
    for seed in range(seeds):
        mixes = [[], *([feature] for feature in FEATURES), FEATURES, set(FEATURES) - {"at the end"}]
        mixes += [rng.permutation(FEATURES)[:4].tolist() for _ in range(2)]
        for mix in mixes:
            features = sorted(mix, key=FEATURES.index)
            label = "all" if len(mix) == len(FEATURES) else "+".join(features) or "paper"
            named[f"{label}-{seed}"] = draw(seed, features, n, omega)
        named[f"infeasible-{seed}"] = infeasible(seed, n, omega)
    return named


def infeasible(seed, n=6, omega=3):
    """A case whose items can be chosen today, but not carried in its last scenario. Odd seeds give that
    scenario a probability of 0."""
    case = draw(seed, ["limits", "fees"], n, omega)
    limit = case["limits"][-1]
    for each in case["limits"]:
        each["booking_limit"] = "none"
    limit["a"][-1, :3] = np.ceil(0.6 * limit["capacity"])
    case["rules"] = [{"rule": "at least", "items": [0, 1, 2], "count": 2}]
    shares = np.append(np.ones(omega - 1), seed % 2 == 0 or omega == 1)
    return case | {"probabilities": shares / shares.sum()}


def keywords(case):
    """What to give `Instance`. The paper's model gets `capacity`, `w` and `a`."""
    from tssqkp import Limit, Rule

    given = {key: value for key, value in case.items() if key not in ("limits", "rules")}
    if not is_extended(case):
        return given | {key: case["limits"][0][key] for key in ("capacity", "w", "a")}
    limits, rules = [Limit(**limit) for limit in case["limits"]], [Rule(**r) for r in case.get("rules", ())]
    return given | {"limits": limits, "rules": rules}


def instance(case):
    from tssqkp import Instance

    return Instance(**keywords(case))


def of_tables(tables):
    """The case of tables as lists of rows, with long scenarios, fees, and pairs that count at the end."""
    items = {row["item"]: i for i, row in enumerate(tables["items"])}
    scenarios = list(dict.fromkeys(row["scenario"] for row in tables["scenarios"]))

    def planned(column):
        return np.array([np.inf if row[column] == "never" else row[column] for row in tables["items"]], float)

    def actual(column):
        values = np.tile(planned(column), (len(scenarios), 1))
        for row in tables["scenarios"]:
            if column in row:
                values[scenarios.index(row["scenario"]), items[row["item"]]] = row[column]
        return values

    limits = {}
    for row in tables["limits"]:
        name = row["limit"]
        if "scenario" in row:
            usual = np.full(len(scenarios), float(limits[name]["capacity"]))
            capacities = limits[name].setdefault("scenario_capacities", usual)
            capacities[scenarios.index(row["scenario"])] = row["capacity"]
        else:
            stated = {key.replace(" ", "_"): cell for key, cell in row.items() if key != "limit"}
            limits[name] = {"name": name, "w": planned(name), "a": actual(name), **stated}
    Q = np.diag(planned("profit"))
    for row in tables.get("pairs", ()):
        i, j = items[row["item"]], items[row["with"]]
        Q[i, j] = Q[j, i] = row["profit"] / 2
    rules = [
        {
            "rule": row["rule"],
            "items": [items[name] for key, name in row.items() if key.startswith("item")],
            "count": None if row["count"] == "" else row["count"],
        }
        for row in tables.get("rules", ())
    ]
    case = {"limits": list(limits.values()), "Q": Q, "rules": rules, "pairs_count": "at the end"}
    case |= {"add_fee": planned("add fee"), "remove_fee": planned("remove fee")}
    return case | ({"profits": actual("profit")} if "profit" in tables["scenarios"][0] else {})
