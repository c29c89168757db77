"""What the rows say of the variables: which are forced, which go together, and which never meet."""

import numpy as np

from tssqkp.problem.formulation import Formulation
from tssqkp.problem.instance import Decision
from tssqkp.problem.rows import Positions, RuleRows

_MOST_PASSES = 50  # of propagation. A longer chain of rules is left to the engines.
_MOST_PARTS = 32


def forced(model: Formulation) -> tuple[Decision, Decision]:
    """The range that the rules leave a variable, today and in every final load alike."""
    low, high = _propagated(model.today.rules, model.n)
    final_low, final_high = _propagated(model.final.rules, model.n)
    return low & final_low, high | final_high


def _propagated(rules: RuleRows, n: int) -> tuple[Decision, Decision]:
    """A variable is forced if its other value would break a row, whatever the free ones do."""
    low, high = np.zeros(n, np.int8), np.ones(n, np.int8)
    items, weights, row_of = rules.items, rules.weights, rules.row_of
    for _ in range(_MOST_PASSES):
        slack = rules.most - rules.least(low, high)
        is_forced = (np.abs(weights) > slack[row_of]) & (low < high)[items]
        if not is_forced.any():
            break
        high[items[is_forced & (weights > 0)]] = 0
        low[items[is_forced & (weights < 0)]] = 1
    return low, high


def groups(model: Formulation) -> Positions:
    """For each variable, the first of those that the rules `together` tie it to."""
    together = [position for position, rule in enumerate(model.rules) if rule.rule == "together"]
    held = np.intersect1d(together, model.today.rules.rule)
    rules = model.final.rules.only(np.isin(model.final.rules.rule, held))
    return _components(model.n, [_stars(rules)])


def parts(model: Formulation) -> Positions:
    """Each variable's part, from 0. No row or pair joins two parts, and each has a limit of its own."""
    used = [row.items[row.weights.any(axis=0)] for row in (*model.today.limits, *model.final.limits)]
    used = [items for items in used if len(items)]
    if len(used) < 2 or max(map(len, used)) == model.n:
        return np.zeros(model.n, np.intp)
    edges: list[np.ndarray] = [np.column_stack([items[:-1], items[1:]]) for items in used]
    edges += [_stars(model.today.rules), _stars(model.final.rules)]
    edges += [model.first_stage.pairs, *(term.matrices.pairs for term in model.terms)]
    component = _components(model.n, edges)
    limited = np.unique([component[items[0]] for items in used])
    part = np.zeros(model.n, np.intp)
    part[limited] = np.arange(len(limited)) % _MOST_PARTS
    return part[component]


def _stars(rules: RuleRows) -> Positions:
    """Edges that join the items of each row to its first."""
    return np.column_stack([rules.items[rules.starts[rules.row_of]], rules.items])


def _components(n: int, edges: list[np.ndarray]) -> Positions:
    """The least variable in each one's connected component, by hooking and pointer jumping."""
    label, ends = np.arange(n), np.concatenate(edges)
    while len(ends := label[ends][label[ends[:, 0]] != label[ends[:, 1]]]):
        np.minimum.at(label, ends.max(axis=1), ends.min(axis=1))
        while (label != label[label]).any():
            label = label[label]
    return label
