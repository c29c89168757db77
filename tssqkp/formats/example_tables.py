"""The examples' tables, and the notes that go with them. All figures are made up."""

from __future__ import annotations

import datetime
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tssqkp.formats.tables.assembly import assemble
from tssqkp.formats.tables.cells import Sheet
from tssqkp.formats.tables.export import Tables, tables_of
from tssqkp.problem.families import jobs
from tssqkp.problem.instance import Instance

_SCENARIO_COUNT, _DAY_COUNT = 12, 20


class Example(NamedTuple):
    question: str
    tables: Callable[[], Tables]
    notes: tuple[str, ...]


def instance_of(tables: Tables) -> Instance:
    cells = {
        title: [["" if cell is None else cell for cell in row] for row in rows]
        for title, rows in tables.items()
    }
    return assemble({title: Sheet(title, rows) for title, rows in cells.items()}, None, None)


_ITEMS: list[list[Any]] = [
    ["item", "weight", "profit", "add profit", "remove cost"],
    ["Apples", 340, 520, 160, 780],
    ["Cheese", 210, 380, 110, 570],
    ["Coffee", 160, 300, 90, 450],
    ["Flour", 480, 590, 180, 890],
    ["Honey", 120, 200, 60, 300],
    ["Melons", 390, 660, 200, 1320],
    ["Olive oil", 270, 410, 120, 620],
    ["Potatoes", 450, 560, 170, 840],
    ["Rice", 300, 420, 130, 630],
    ["Tea", 90, 150, 50, 230],
]
_SCENARIOS: list[list[Any]] = [
    ["scenario", *(row[0] for row in _ITEMS[1:])],
    ["Jan", 352, 214, 171, 476, 118, 305, 268, 498, 303, 98],
    ["Feb", 331, 205, 166, 482, 121, 298, 273, 471, 296, 95],
    ["Mar", 318, 211, 158, 479, 117, 322, 266, 455, 301, 91],
    ["Apr", 296, 226, 161, 488, 124, 351, 271, 428, 305, 88],
    ["May", 284, 208, 155, 473, 131, 412, 277, 402, 298, 86],
    ["Jun", 291, 202, 149, 481, 136, 497, 269, 396, 302, 83],
    ["Jul", 322, 198, 147, 477, 128, 563, 274, 417, 294, 82],
    ["Aug", 368, 204, 152, 484, 122, 548, 265, 446, 299, 85],
    ["Sep", 431, 212, 160, 480, 119, 455, 272, 503, 306, 89],
    ["Oct", 446, 217, 164, 486, 116, 362, 281, 531, 300, 93],
    ["Nov", 402, 223, 173, 491, 120, 314, 288, 512, 304, 97],
    ["Dec", 377, 248, 182, 503, 133, 326, 279, 489, 297, 104],
]


def _freight() -> Tables:
    pairs: list[list[Any]] = [
        ["item", "with", "profit"],
        ["Apples", "Melons", 80],
        ["Coffee", "Tea", 40],
        ["Flour", "Rice", 60],
        ["Cheese", "Coffee", -50],
    ]
    settings: list[list[Any]] = [["capacity", 2000], *_settings("freight")]
    return {"items": _ITEMS, "pairs": pairs, "scenarios": _SCENARIOS, "settings": settings}


def _cargo() -> Tables:
    tables: Tables = {
        "items": [
            ["item", "weight", "volume", "profit", "add fee", "remove fee"],
            ["Mail", 180, 1.4, 430, "never", "never"],
            ["Roses", 420, 4.6, 1850, "never", 1500],
            ["Salmon", 760, 2.9, 2100, "never", 1700],
            ["Vaccines", 240, 1.6, 1150, "never", 1100],
            ["Dry ice", 130, 0.4, 160, 40, 40],
            ["Batteries", 610, 1.8, 1620, 550, 500],
            ["Solvents", 380, 1.3, 1180, 400, 450],
            ["Shirts", 450, 4.1, 1390, 480, 420],
            ["Gearbox", 920, 2.2, 2050, 700, 900],
            ["Laptops", 330, 2.4, 1260, 440, 600],
        ],
        "limits": [["limit", "capacity", "booking limit"], ["weight", 2400, "125%"], ["volume", 12, "125%"]],
        "rules": [
            ["rule", "count", "item 1", "item 2"],
            ["must", None, "Mail"],
            ["together", None, "Vaccines", "Dry ice"],
            ["at most", 1, "Batteries", "Solvents"],
        ],
        "pairs": [["item", "with", "profit"], ["Salmon", "Vaccines", 140], ["Shirts", "Laptops", 90]],
    }
    return _with_scenarios("cargo", "flight", tables)


def _portfolio() -> Tables:
    tables: Tables = {
        "items": [
            ["item", "cost", "profit", "add fee", "remove fee"],
            ["Fire safety", 120, 40, "never", "never"],
            ["Data platform", 420, 260, 290, 170],
            ["Forecasting", 180, 290, 130, 70],
            ["Web shop", 350, 480, 250, 140],
            ["Mobile app", 240, 300, 170, 100],
            ["New warehouse", 780, 940, 550, 310],
            ["Rented warehouse", 310, 330, 220, 120],
            ["Robots", 520, 700, 360, 210],
            ["Solar roof", 260, 230, 180, 100],
            ["Training", 90, 110, 60, 40],
        ],
        "limits": [["limit", "capacity"], ["cost", 1700]],
        "rules": [
            ["rule", "count", "item 1", "item 2"],
            ["must", None, "Fire safety"],
            ["needs", None, "Forecasting", "Data platform"],
            ["needs", None, "Robots", "New warehouse"],
            ["at most", 1, "New warehouse", "Rented warehouse"],
        ],
        "pairs": [
            ["item", "with", "profit"],
            ["Data platform", "Web shop", 150],
            ["Web shop", "Mobile app", -80],
            ["New warehouse", "Solar roof", 110],
            ["Robots", "Training", 60],
        ],
    }
    return _with_scenarios("portfolio", "case", tables)


def _with_scenarios(family: str, word: str, tables: Tables) -> Tables:
    """With scenarios as the family draws them."""
    settings = {"settings": _settings(family)}
    instance = jobs.with_scenarios(family, instance_of(tables | settings), _SCENARIO_COUNT, seed=0)
    instance.scenarios = tuple(f"{word} {number + 1}" for number in range(_SCENARIO_COUNT))
    drawn = tables_of(instance)
    return tables | {title: drawn[title] for title in ("limits", "scenarios")} | settings


def _theatre() -> Tables:
    items: list[list[Any]] = [
        ["item", "kind", "minutes", "profit", "add fee", "remove fee"],
        ["Joint set-up", "set-up", 40, 0, 0, 0],
        ["Keyhole set-up", "set-up", 25, 0, 0, 0],
        ["Hip A", "hip", 120, 2900, "never", "never"],
        ["Hip B", "hip", 135, 3000, "never", 2400],
        ["Knee A", "knee", 100, 2500, "never", 2000],
        ["Knee B", "knee", 90, 2100, "never", 1700],
        ["Gall bladder A", "gall bladder", 75, 1900, "never", 1500],
        ["Gall bladder B", "gall bladder", 85, 1700, "never", 1400],
        ["Hernia A", "hernia", 55, 1200, "never", 1000],
        ["Hernia B", "hernia", 60, 1100, 300, 900],
    ]
    needs = [["needs", row[0], items[1 if row[1] in ("hip", "knee") else 2][0]] for row in items[3:]]
    items[1:] = sorted(items[1:])  # as they are read
    # Each kind's usual minutes, and how far a case strays from its plan.
    kinds = {
        "set-up": (30, 0.1),
        "hip": (125, 0.2),
        "knee": (95, 0.15),
        "gall bladder": (80, 0.3),
        "hernia": (55, 0.2),
    }
    random, history = np.random.RandomState(0), list[list[Any]]()
    for week in range(_DAY_COUNT):
        date, pace = datetime.date(2026, 1, 6) + datetime.timedelta(weeks=week), random.normal(0, 0.08)
        for kind, (usual, spread) in kinds.items():
            planned = usual + 5 * round(random.uniform(-2, 2))
            history.append([str(date), kind, planned, round(planned * np.exp(random.normal(pace, spread)))])
    return {
        "items": items,
        "limits": [
            ["limit", "capacity", "booking limit", "overflow price", "overflow limit"],
            ["minutes", 480, "none", 33, 60],
        ],
        "rules": [["rule", "item 1", "item 2"], *needs],
        "history": [["date", "kind", "planned minutes", "minutes"], *history],
        "settings": _settings("theatre"),
    }


def _settings(name: str) -> list[list[Any]]:
    return [["pairs count", "at the end"], ["name", name]]


_FEES = (
    "    add fee: an item that is added late earns its profit less this. 'never' forbids it.",
    "    remove fee: an item that is removed late loses its profit and pays this. 'never' forbids it.",
)
_BOOKING = (
    "    booking limit: what today's choice may use at the planned figures: a number, a share, or 'none'."
)
_RULES = (
    "rules: they hold today and after any late change.",
    "    must: all of these are taken. needs: the first is taken only with all of the others.",
    "    together: all or none. at most, at least: that count of these.",
)
_PAIRS = (
    "pairs: the extra profit, or the loss, when both items are kept to the end. Optional. List a pair once."
)
_LIKELY = "    All are equally likely, unless you add a column called probability."

EXAMPLES = {
    "freight": Example(
        "Which shipments should a lorry be booked for, before their true weights are known?",
        _freight,
        (
            "items: each item's planned weight, and the profit of choosing it now.",
            "    add profit: what it earns if added once the weights are known. If empty, it is never added.",
            "    remove cost: what is lost if it was chosen and has to be taken off. If empty, its profit.",
            "        The profit stays counted, so enter the lost profit plus any penalty.",
            _PAIRS,
            "scenarios: what each item really weighed, with a row for each month or case.",
            _LIKELY,
            "settings: the capacity, in the unit of the weights, and a name for the reports.",
        ),
    ),
    "cargo": Example(
        "Which bookings should a flight accept, before it is known what turns up and what it can carry?",
        _cargo,
        (
            "items: each shipment's booked weight and volume, and its profit.",
            *_FEES,
            "limits: what the flight can carry. A row that names a scenario holds for that flight alone.",
            _BOOKING,
            *_RULES,
            _PAIRS,
            "scenarios: what turned up for past flights. A no-show has no weight, no volume and no profit.",
            _LIKELY,
        ),
    ),
    "portfolio": Example(
        "Which projects should start, before their true costs and returns are known?",
        _portfolio,
        (
            "items: each project's planned cost and profit.",
            *_FEES,
            "limits: the budget. For a second year, add a row here, and its column to items and scenarios.",
            *_RULES,
            _PAIRS,
            "scenarios: what each project would cost and earn in each case.",
            _LIKELY,
        ),
    ),
    "theatre": Example(
        "Which cases should go on an operating list, before it is known how long they take?",
        _theatre,
        (
            "items: each case's kind, planned minutes and profit. A set-up is an item that its cases need.",
            *_FEES,
            "limits: the minutes of the session.",
            _BOOKING,
            "    overflow price, overflow limit: what a minute of overtime costs, and how many are allowed.",
            *_RULES,
            "history: past cases, with their planned and their real minutes.",
            "    A scenario draws a date. Each item then overruns as a case of its kind did on that date.",
        ),
    ),
}
