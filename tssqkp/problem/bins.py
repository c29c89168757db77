"""Bins: the lorries, rooms or crews among which the items are placed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tssqkp.errors import InputError
from tssqkp.problem import checks
from tssqkp.problem.limits import Limit, label


@dataclass(frozen=True)
class Bin:
    """`Instance.bins` holds checked copies."""

    name: str
    capacity: float | None = None
    """Its own capacity, where there is one limit."""
    _: KW_ONLY
    capacities: Mapping[str, float] | None = None
    """Its own capacities, by the limits' names. The other limits have their usual one."""
    cost: float = 0.0
    """Paid once if today's decision puts anything in it. With a cost, a bin that is empty stays shut."""
    group: str | None = None
    """It takes only items of this group, and items with none."""

    def capacity_of(self, limit: Limit) -> float | None:
        return (self.capacities or {}).get(limit.name or "", self.capacity)


@dataclass(frozen=True)
class Option:
    """An item that has options may go only in their bins. `Instance.options` has both by position."""

    item: Any
    bin: Any
    _: KW_ONLY
    profit: float | None = None
    """Its planned profit in that bin."""
    weight: float | None = None
    """Its planned load in that bin, where there is one limit."""
    loads: Mapping[str, float] | None = None
    """Its planned loads in that bin, by the limits' names."""

    def load_of(self, limit: Limit) -> float | None:
        return (self.loads or {}).get(limit.name or "", self.weight)


@dataclass(frozen=True, eq=False)
class Layout:
    """Where each item may go."""

    bins: tuple[Bin, ...]
    options: tuple[Option, ...]
    groups: tuple[str | None, ...]
    """Each item's."""

    def allowed(self) -> NDArray[np.bool_]:
        """(items, bins)"""
        codes = {group: code for code, group in enumerate(self.groups)} | {None: -1}
        of_item = np.array([codes[group] for group in self.groups])[:, None]
        of_bin = np.array([codes.get(each.group, len(self.groups)) for each in self.bins])
        listed = np.zeros((len(of_item), len(of_bin)), bool)
        for option in self.options:
            listed[option.item, option.bin] = True
        listed[~listed.any(axis=1)] = True
        return listed & ((of_item == of_bin) | (of_item < 0) | (of_bin < 0))

    def with_more_capacity(self, limit: Limit, extra: float) -> Layout:
        """With each bin's own capacity for this limit moved by `extra`."""

        def moved(each: Bin) -> Bin:
            if (own := each.capacity_of(limit)) is None:
                return each
            if each.capacities is None:
                return replace(each, capacity=max(own + extra, 0.0))
            return replace(each, capacities={**each.capacities, str(limit.name): max(own + extra, 0.0)})

        return replace(self, bins=tuple(map(moved, self.bins)))


def checked(
    bins: Any, options: Any, groups: Any, limits: Sequence[Limit], items: tuple[str, ...] | None
) -> Layout:
    n = len(limits[0].w)
    found = [_bin(each, place, limits) for place, each in checks.each_of("bins", bins, Bin)]
    names = checks.distinct_names("bins", [each.name for each in found])
    groups = [None] * n if groups is None else list(checks.listed("groups", groups))
    if len(groups) != n:
        raise InputError(f"groups has {len(groups)} entries, but there are {n} items")
    known = {None, *(each.group for each in found)}
    for position, group in enumerate(groups):
        if group is not None and checks.text(f"groups[{position}]", group) not in known:
            raise InputError(f"no bin has the group {checks.shown(group)}, so its items could go nowhere")
    item_at, bin_at = checks.Finder("an item", items, n), checks.Finder("a bin", names, len(names))
    chosen: dict[tuple[int, int], Option] = {}
    for place, option in checks.each_of("options", options or (), Option):
        item, where = item_at(place, option.item), bin_at(place, option.bin)
        named = f"{checks.shown(option.item)} in {checks.shown(option.bin)}"
        if (item, where) in chosen:
            raise InputError(f"two options put {named}")
        if groups[item] is not None and found[where].group not in (None, groups[item]):
            raise InputError(f"an option puts {named}, but their groups differ")
        profit = option.profit
        if profit is not None:
            profit = float(checks.numbers(f"{place}.profit", profit, (), signed=True))
        weight, loads = _figures(place, "weight", option.weight, "loads", option.loads, limits)
        chosen[item, where] = Option(item, where, profit=profit, weight=weight, loads=loads)
    return Layout(tuple(found), tuple(chosen.values()), tuple(groups))


def _bin(given: Bin, place: str, limits: Sequence[Limit]) -> Bin:
    capacity, capacities = _figures(place, "capacity", given.capacity, "capacities", given.capacities, limits)
    group = None if given.group is None else checks.text(f"{place}.group", given.group)
    cost = checks.number(f"{place}.cost", given.cost)
    found = Bin(given.name, capacity, capacities=capacities, cost=cost, group=group)
    for limit in limits:
        if found.capacity_of(limit) is not None and (limit.shared or limit.scenario_capacities is not None):
            cause = "is shared by all bins" if limit.shared else "also has capacities by scenario"
            raise InputError(
                f"the bin {checks.shown(given.name)} has its own figure for {label(limit)}, which {cause}. "
                "Give one or the other."
            )
    return found


def _figures(
    place: str, key: str, one: Any, keys: str, several: Any, limits: Sequence[Limit]
) -> tuple[float | None, dict[str, float] | None]:
    """One figure for the only limit, or several by the limits' names."""
    if one is not None:
        if several or len(limits) > 1:
            raise InputError(f"{place}.{key} is for a single limit. Give {keys} alone, by the limits' names.")
        return float(checks.weights(f"{place}.{key}", one, ())), None
    if not several:
        return None, None
    if not isinstance(several, Mapping):
        raise InputError(f"{place}.{keys} must be a dictionary by the limits' names")
    checks.keys(f"{place}.{keys}", map(str, several), (), [each.name for each in limits if each.name])
    return None, {name: float(checks.weights(f"{place}.{keys}", own, ())) for name, own in several.items()}
