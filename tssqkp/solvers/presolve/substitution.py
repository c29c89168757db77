"""A model over other variables: each old one is 1, or 0, or equal to a new one."""

import numpy as np

from tssqkp.problem.arrays import DROPPED, frozen, grouped
from tssqkp.problem.fees import bans
from tssqkp.problem.formulation import AT_THE_END, Formulation, Variable
from tssqkp.problem.instance import Decision
from tssqkp.problem.rows import Positions, Rows, RuleRows


def substituted(model: Formulation, group: Positions, ones: Decision) -> Formulation:
    """With variable i as the new variable `group[i]`. One that is `DROPPED` is `ones[i]` in both stages.

    What `ones` earn by themselves is left out, with their overflow.
    """
    Q = model.first_stage.merged(group, ones)
    gains, losses = model.gains.merged(group), model.losses.merged(group)
    loaded = [term.matrices.merged(group, ones) for term in model.terms if term.variable is Variable.LOADED]
    for pairs in loaded:  # a pair that has become one variable's profit counts at the end, as before
        gains = gains.with_diagonal(gains.diagonal + pairs.diagonal)
        losses = losses.with_diagonal(losses.diagonal + pairs.diagonal)
        Q = pairs.with_diagonal(Q.diagonal + pairs.diagonal)
    bin_of = None
    if model.bin_of is not None:
        bin_of = np.full(Q.n, -1)
        np.maximum.at(bin_of, group[group != DROPPED], model.bin_of[group != DROPPED])
    return Formulation(
        Q,
        gains,
        losses,
        model.probabilities,
        (),
        model.rules,
        AT_THE_END if loaded else None,
        None if model.profits is None else frozen(grouped(model.profits, group) + Q.diagonal),
        add_fee=bans(grouped(~model.addable, group) == 0),
        remove_fee=bans(grouped(~model.removable, group) == 0),
        rows=(_rows(model.today, group, ones), _rows(model.final, group, ones)),
        bin_of=bin_of,
    )


def _rows(rows: Rows, group: Positions, ones: Decision) -> Rows:
    """The whole weights are added up and not worked out again, so that the same sets fit."""
    limits = []
    for row in rows.limits:
        own = np.where(row.weights.any(axis=0), group[row.items], DROPPED)
        if len(items := np.unique(own[own != DROPPED])):
            place = np.where(own == DROPPED, DROPPED, np.searchsorted(items, own))
            weights, taken = grouped(row.weights, place), ones[row.items]
            merged = row._replace(
                items=items,
                weights=weights,
                most=frozen(np.maximum(row.most - row.weights @ taken, 0)),
                whole=weights if row.whole is row.weights else grouped(row.whole, place),
                whole_most=frozen(np.maximum(row.whole_most - row.whole @ taken, 0)),
            )
            limits.append(merged)
    return Rows(tuple(limits), _rules(rows.rules, group, ones))


def _rules(rules: RuleRows, group: Positions, ones: Decision) -> RuleRows:
    """A row that is left with no variable goes: it belongs to another part, or the fixed ones keep it."""
    row, column = rules.row_of, group[rules.items]
    stays = column != DROPPED
    keys, place = np.unique(row[stays] * len(group) + column[stays], return_inverse=True)
    weights = np.bincount(place, rules.weights[stays]).astype(np.float64)
    row, items = np.divmod(keys[weights != 0], len(group))
    kept, lengths = np.unique(row, return_counts=True)
    most = rules.most - rules.sums(rules.weights * ones[rules.items])
    starts = np.append(0, lengths.cumsum())
    return RuleRows(starts, items, weights[weights != 0], most[kept], rules.rule[kept])
