"""The public formats for the deterministic quadratic knapsack. All count a pair's profit once."""

import re
from itertools import compress, filterfalse
from typing import NamedTuple

import numpy as np

from tssqkp.errors import InputError
from tssqkp.formats.opening import naming
from tssqkp.problem import forms
from tssqkp.problem.bins import Bin
from tssqkp.problem.checks import shown, whole_number
from tssqkp.problem.instance import Instance
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.sizes import MAX_MAGNITUDE, check_sparse_size

# Stricter than float(), which also takes "nan", "1_000" and the digits of other scripts.
_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_MAX_WORDS = 10**7  # as many as the largest instance has items


class Line(NamedTuple):
    number: int
    words: list[str]

    def error(self, message: str) -> InputError:
        return InputError(f"line {self.number}: {message}")

    @property
    def size(self) -> int:
        """How many numbers it has, or 0 if it has anything else."""
        return len(self.words) * all(map(_NUMBER.fullmatch, self.words))

    def numbers(self, what: str, count: int | None, *, signed: bool = False) -> list[float]:
        """The line's numbers: `count` of them, or any number of them."""
        for word in filterfalse(_NUMBER.fullmatch, self.words):
            advice = ". Use decimal points, and only spaces between numbers" * bool(re.search("[,;]", word))
            raise self.error(f"expected {what}, but {shown(word)} is not a number{advice}")
        values = list(map(float, self.words))
        if (largest := max(map(abs, values))) > MAX_MAGNITUDE:
            raise self.error(f"{largest:g} is beyond the limit of ±{MAX_MAGNITUDE:g}")
        if min(values) < 0 and not signed:
            raise self.error(f"{what} must not be negative, but the line has {min(values):g}")
        if count not in (None, len(values)):
            raise self.error(
                f"expected {count} number{'s' * (count != 1)} for {what}, but found {len(values)}"
            )
        return values

    def whole(self, what: str, position: int, least: int) -> int:
        """The word at `position`, as a count."""
        word = self.words[position]
        value = float(word) if _NUMBER.fullmatch(word) else word
        return whole_number(f"line {self.number}: {what}", value, least)


class Lines:
    """The lines of a text, without the blank ones and those that begin with #."""

    def __init__(self, text: str) -> None:
        split = (match[0].split(maxsplit=_MAX_WORDS) for match in re.finditer(".*\n?", text))
        self._lines = (Line(at, words) for at, words in enumerate(split, 1) if words and words[0][0] != "#")
        self.last = 0
        self.upcoming = next(self._lines, None)

    def take(self, what: str) -> Line:
        """The next line, which should hold `what`."""
        line = self.upcoming
        if line is None:
            raise InputError(f"the file ends after line {self.last}, before {what}: was it cut short?")
        self.last, self.upcoming = line.number, next(self._lines, None)
        return line

    def row(self, what: str, count: int | None = None, *, signed: bool = False) -> list[float]:
        return self.take(what).numbers(what, count, signed=signed)

    @property
    def numbers_ahead(self) -> int:
        return self.upcoming.size if self.upcoming else 0


def parse(text: str, name: str, capacity: float | None) -> Instance:
    """The instance with one scenario, in which nothing changes. `name` serves if the file has none."""
    lines = Lines(text)
    first = lines.take("the header")
    title = " ".join(first.words)
    if re.fullmatch(r"(?i)\S+ \S+ (int|float)", title):
        instance = _edge_list(first, lines, capacity)
    elif lines.numbers_ahead == 1:
        instance = _billionnet_soutif(lines.take("the number of items"), lines)
        if title.isprintable() and not instance.bins:
            name = title
    elif first.size == 1:  # the name line is blank
        instance = _billionnet_soutif(first, lines)
    else:
        raise first.error(
            f"no known format begins with {shown(title)}. Expected JSON, npz, an edge list "
            "('n m int' or 'n m float'), or a Billionnet–Soutif file (a name, then n on a line of its own)."
        )
    instance.name = name
    if lines.upcoming is None and not text[-1].isspace():  # 145 cut short reads as 14
        instance.notices += (f"Line {lines.last} has no line break: check that its last number is complete.",)
    return instance


def _matrix(diagonal: list[float], keys: list[int], profits: list[float]) -> Matrices:
    """The pair of i and j has the key i·n + j."""
    pairs = np.column_stack(np.divmod(keys, len(diagonal)))
    return forms.listed("pairs", np.array([diagonal]), pairs, np.array([profits]) / 2)


def _certain(Q: Matrices, w: list[float], capacity: float) -> Instance:
    return Instance(capacity=capacity, w=w, Q=Q, a=[w], T=np.zeros(Q.n), R=np.zeros(Q.n))


def _check_size(line: Line, n: int, pairs: int) -> None:
    with naming(f"line {line.number}"):
        check_sparse_size(n, 1, pairs)


def _billionnet_soutif(header: Line, lines: Lines) -> Instance:
    n = header.whole("the number of items", 0, least=1)
    _check_size(header, n, 0)
    diagonal, keys, profits = lines.row("the linear profits", n, signed=True), list[int](), list[float]()
    for i in range(n - 1):
        row = lines.row(f"row {i + 1} of the pair profits", n - 1 - i, signed=True)
        keys += compress(range(i * n + i + 1, i * n + n), row)
        profits += filter(None, row)
        _check_size(header, n, len(profits))
    Q = _matrix(diagonal, keys, profits)

    kind, capacity = lines.take("the constraint type"), lines.take("the capacity")
    if n > 1 and lines.numbers_ahead == 1:
        # Annotated copies have the best value before the type.
        kind, capacity = capacity, lines.take("the capacity")
    if kind.numbers("the constraint type", 1, signed=True) != [0]:
        raise kind.error(
            f"constraint type {shown(kind.words[0])} is not supported, only 0 (at most the capacity). "
            "Files of type 1 count pairs differently."
        )
    (most,) = capacity.numbers("the capacity", 1)
    if most == lines.numbers_ahead != n:  # Hiley and Julstrom's files have the number of bins here
        own, w = lines.row("the bins' capacities"), lines.row("the weights", n)
        bins = [Bin(f"bin {at}", None if each == own[0] else each) for at, each in enumerate(own, 1)]
        return Instance(capacity=own[0], w=w, Q=Q, a=[w], bins=bins, remove_fee="never")
    weights = lines.row("the weights", n)

    # Comments are free, but more numbers mean a second constraint, or that a line was taken for another.
    after = lines.upcoming
    if after and after.size and not (after.size == n and {*map(float, after.words)} <= {0, 1}):
        raise after.error(f"only a solution of {n} zeros and ones, or comments, may follow the weights")
    return _certain(Q, weights, most)


def _edge_list(header: Line, lines: Lines, chosen: float | None) -> Instance:
    """Its capacities are alternatives."""
    n = header.whole("the number of items", 0, least=1)
    edges = header.whole("the number of edges", 1, least=0)
    if edges > n * (n + 1) // 2:
        raise header.error(f"{n} items cannot have {edges} edges if each pair is listed once")
    _check_size(header, n, edges)
    diagonal, keys, profits = [0.0] * n, [], []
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
        if i == j:
            diagonal[i] = profit
        else:
            keys.append(i * n + j)
            profits.append(profit)
    weights = lines.row("the weights", n)
    capacities = lines.row("the capacities")
    if lines.numbers_ahead:
        raise lines.take("more").error(f"numbers follow the capacities: are there more than {edges} edges?")
    if chosen is None and len(set(capacities)) > 1:
        offered = ", ".join(f"{each:.15g}" for each in capacities[:50])
        raise InputError(f"the file has several capacities: {offered}. Choose one with instance.capacity.")
    return _certain(
        _matrix(diagonal, keys, profits), weights, chosen if chosen in capacities else capacities[0]
    )
