"""The public formats for the deterministic quadratic knapsack. All count a pair's profit once."""

from typing import Any, NamedTuple

import numpy as np

from tssqkp.errors import InputError
from tssqkp.formats.lines import Line, Lines
from tssqkp.formats.opening import naming
from tssqkp.problem.bins import Bin
from tssqkp.problem.checks import shown
from tssqkp.problem.forms import listed
from tssqkp.problem.instance import Instance
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.sizes import check_sparse_size


class _Knapsack(NamedTuple):
    Q: Matrices
    weights: list[float]
    capacities: list[float]
    has_bins: bool = False
    """Whether each capacity is a bin's. If not, they are alternatives."""


def parse(text: str, name: str, capacity: float | None) -> Instance:
    """The instance with one scenario, in which nothing changes. `name` serves if the file has none."""
    lines = Lines(text)
    first = lines.take("the header")
    if len(first.words) == 3 and first.words[2].lower() in ("int", "float"):
        knapsack = _edge_list(first, lines)
    elif lines.numbers_ahead == 1:
        knapsack = _billionnet_soutif(lines.take("the number of items"), lines)
        title = " ".join(first.words)
        name = title if title.isprintable() and not knapsack.has_bins else name
    elif first.size == 1:  # the name line is blank
        knapsack = _billionnet_soutif(first, lines)
    else:
        raise first.error(
            f"no known format begins with {shown(' '.join(first.words))}. Expected JSON, npz, an edge list "
            "('n m int' or 'n m float'), or a Billionnet–Soutif file (a name, then n on a line of its own)."
        )

    w, own = knapsack.weights, knapsack.capacities
    stated: dict[str, Any] = dict.fromkeys("TR", np.zeros(len(w)))
    if knapsack.has_bins:
        bins = [Bin(f"bin {at}", None if each == own[0] else each) for at, each in enumerate(own, 1)]
        stated = {"bins": bins, "remove_fee": "never"}
    elif capacity is None and len(set(own)) > 1:
        shown_ones = ", ".join(f"{each:.15g}" for each in own[:50])
        raise InputError(f"the file has several capacities: {shown_ones}. Choose one with instance.capacity.")
    instance = Instance(
        capacity=capacity if capacity in own else own[0], w=w, Q=knapsack.Q, a=[w], name=name, **stated
    )
    instance.notices += lines.doubts()
    return instance


def _check_size(line: Line, n: int, pairs: int) -> None:
    with naming(f"line {line.number}"):
        check_sparse_size(n, 1, pairs)


def _billionnet_soutif(header: Line, lines: Lines) -> _Knapsack:
    n = header.whole("the number of items", 0, least=1)
    _check_size(header, n, 0)
    diagonal = np.array([lines.row("the linear profits", n, signed=True)])
    pairs, profits, count = [np.empty((0, 2), dtype=np.int32)], [np.empty(0)], 0
    for i in range(n - 1):
        row = np.array(lines.row(f"row {i + 1} of the pair profits", n - 1 - i, signed=True))
        used = np.flatnonzero(row)
        count += len(used)
        _check_size(header, n, count)
        pairs.append(np.column_stack([np.full(len(used), i), i + 1 + used]))
        profits.append(row[used])
    Q = Matrices(diagonal, np.concatenate(pairs), np.concatenate(profits)[None] / 2)

    kind, capacity = lines.take("the constraint type"), lines.take("the capacity")
    if n > 1 and lines.numbers_ahead == 1:
        # Annotated copies have the best value before the type.
        kind, capacity = capacity, lines.take("the capacity")
    if kind.numbers("the constraint type", 1, signed=True) != [0]:
        raise kind.error(
            f"constraint type {shown(kind.words[0])} is not supported, only 0 (at most the capacity). "
            "Files of type 1 count pairs differently."
        )
    capacities = capacity.numbers("the capacity", 1)
    if capacities == [lines.numbers_ahead] != [n]:  # Hiley and Julstrom's files have the number of bins here
        capacities = lines.row("the bins' capacities", None)
        return _Knapsack(Q, lines.row("the weights", n), capacities, has_bins=True)
    weights = lines.row("the weights", n)

    # Comments are free, but more numbers mean a second constraint, or that a line was taken for another.
    after = lines.upcoming
    if after and after.size and not (after.size == n and {*map(float, after.words)} <= {0, 1}):
        raise after.error(f"only a solution of {n} zeros and ones, or comments, may follow the weights")
    return _Knapsack(Q, weights, capacities)


def _edge_list(header: Line, lines: Lines) -> _Knapsack:
    n, edges = (
        header.whole("the number of items", 0, least=1),
        header.whole("the number of edges", 1, least=0),
    )
    if edges > n * (n + 1) // 2:
        raise header.error(f"{n} items cannot have {edges} edges if each pair is listed once")
    _check_size(header, n, edges)
    profits: list[float] = []
    listed_on: dict[int, int] = {}
    for edge in range(edges):
        what = f"edge {edge + 1} of {edges} ('i j profit')"
        line = lines.take(what)
        *ends, profit = line.numbers(what, 3, signed=True)
        if not all(end.is_integer() and 0 <= end < n for end in ends):
            raise line.error(f"items are numbered from 0 to {n - 1}, not {ends[0]:g} and {ends[1]:g}")
        i, j = sorted(map(int, ends))
        earlier = listed_on.setdefault(i * n + j, line.number)
        if earlier != line.number:
            raise line.error(f"the pair {i} {j} is already on line {earlier}. List each pair once.")
        profits.append(profit)
    weights = lines.row("the weights", n)
    capacities = lines.row("the capacities", None)
    if lines.numbers_ahead:
        raise lines.take("more").error(f"numbers follow the capacities: are there more than {edges} edges?")
    pairs = np.column_stack(np.divmod(np.fromiter(listed_on, np.int64), n))
    values, linear, diagonal = np.array(profits), pairs[:, 0] == pairs[:, 1], np.zeros((1, n))
    diagonal[0, pairs[linear, 0]] = values[linear]
    return _Knapsack(
        listed("edges", diagonal, pairs[~linear], values[None, ~linear] / 2), weights, capacities
    )
