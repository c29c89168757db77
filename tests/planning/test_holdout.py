"""Which scenarios are set aside."""

import numpy as np
import pytest

from tssqkp import InputError, Instance, from_tables
from tssqkp.planning.holdout import split
from tssqkp.problem.drawing import redrawn
from tssqkp.problem.instance import scenario_source


@pytest.mark.parametrize(
    ("names", "latest", "notice"),
    [
        ("2026-02-01|2026-01-01|2025-12-01|2025-11-01", "2026-02-01", "the latest: 2026-02-01"),
        ("2025-12|2026-02|2025-11|2026-01", "2026-02", "the latest"),
        ("2026-01-02 10:00:00|2026-01-02 09:00:00|2026-01-01 23:00:00", "2026-01-02 10:00:00", "the latest"),
        ("03.01.2026|27.12.2025|20.12.2025", "03.01.2026", "the latest"),
        ("1/3/26|12/27/25|12/20/25", "1/3/26", "the latest"),
        ("Feb-26|Jan-26|Dec-25", "Feb-26", "the latest"),
        ("Jan 05|Jan 12|Feb 02", "Feb 02", "the latest"),
        ("March 2026|February 2026|September 2025", "March 2026", "the latest"),
        ("Q1 2026|Q4 2025|Q3 2025", "Q1 2026", "the latest"),
        ("2026-W02|2026-W01|2025-W52", "2026-W02", "the latest"),
        ("20260102|20251230|20251229", "20260102", "the latest"),
        ("2026|2025|2024", "2026", "the latest"),
        ("Feb|Jan|Dec", "Feb", "the latest"),
        ("Nov|Dec|Jan", "Jan", "the latest"),
        ("Jan 04|Dec 21|Jan 11|Dec 28", "Jan 11", "the latest"),
        ("Jan|Apr|Jul|Oct", "Oct", "the latest"),
        ("Jan 25|May 25|Sep 25|Jan 26", "Jan 26", "the latest"),
        ("Jan 2026|Dez 2025|Nov 2025|Okt 2025", "Jan 2026", "the latest"),
        (
            "2026-04-02T08:30:00Z|2026-04-02T09:30:00+02:00|2026-01-02T08:30:00Z",
            "2026-04-02T08:30:00Z",
            "the",
        ),
        ("2 Jan 2026 1:00 PM|2 Jan 2026 11:00 AM|2 Jan 2026 9:00 AM", "2 Jan 2026 1:00 PM", "the latest"),
        ("Mo, 05.01.26|Di, 30.12.25|Mo, 29.12.25", "Mo, 05.01.26", "the latest"),
        ("01/03/2026|01/02/2026|01/01/2026", "01/03/2026", "the latest"),
        ("3|2|1", "1", None),
        ("wet|dry|2026-01-01", "2026-01-01", None),
    ],
)
def test_the_latest_scenarios_are_held_out_where_the_names_are_dates(names, latest, notice):
    names, notices = names.split("|"), []
    instance = Instance(capacity=1, w=[1], Q=[1], a=[[s] for s in range(len(names))], scenarios=names)
    seen, unseen = split(instance, 0.25, notices.append)
    assert (unseen.scenarios, unseen.a[0, 0]) == ((latest,), names.index(latest))
    assert list(seen.scenarios) == [name for name in names if name != latest]
    assert [notice in told for told in notices] == [True] * bool(notice)


def with_names(names):
    return Instance(capacity=1, w=[1], Q=[1], a=[[1]] * len(names), scenarios=names)


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        ("02/02/2026|04/05/2026|06/04/2026|12/01/2026", "day, month and year cannot be told apart"),
        ("Jan|Jul|Apr|Oct", "they have no year"),
        ("Jan|Feb|Dec", "they have no year"),
        ("13/01/2026|01/14/2026|01/01/2026", "is not written like the other dates"),
        ("2026-03-01|2026-02-01|strike", "'strike' is no date"),
    ],
)
def test_dates_that_leave_the_latest_open_are_refused(names, cause):
    with pytest.raises(InputError, match=f"holdout: .*{cause}.*Write dates as"):
        split(with_names(names.split("|")), 0.25, print)


@pytest.mark.parametrize("share", ["25%", "25 %", "0.25", 0.25])
def test_a_share_may_be_a_percentage(share):
    assert split(with_names(list("abcdefgh")), share, print)[1].scenarios == ("g", "h")


ITEMS = {"item": ["a", "b"], "kind": ["hip", "eye"], "weight": [9, 9], "profit": [1, 1]}


def test_the_latest_days_of_a_history_are_set_aside_before_drawing():
    days = [27, 3, 20, 13, 6, 28, 1, 2]
    history = {"date": [f"{day}.01.2026 08.05" for day in days] * 2, "kind": ["hip"] * 8 + ["eye"] * 8}
    instance = from_tables(ITEMS, history=history | {"weight": days * 2}, capacity=9, omega=200)
    seen, unseen = split(instance, 0.25, print)
    assert (seen.omega, unseen.omega) == (200, 200)
    assert set(unseen.a.ravel()) == {27, 28}
    assert set(seen.a.ravel()) == set(redrawn(seen, 200).a.ravel()) == {1, 2, 3, 6, 13, 20}
    assert scenario_source(unseen).described == "4 past cases on 2 days, from 27.01.2026 to 28.01.2026"


def test_a_history_with_no_dates_gives_a_share_of_each_kind_in_any_order_of_rows():
    kinds, weights = np.array(["hip"] * 8 + ["eye"] * 4), np.arange(1, 13)
    hashes = set()
    for order in (np.arange(12), np.random.default_rng(0).permutation(12)):
        history = {"kind": kinds[order], "weight": weights[order]}
        seen, unseen = split(from_tables(ITEMS, history=history, capacity=9, omega=200), 0.25, print)
        assert [len(set(column)) for column in unseen.a.T] == [2, 1]
        assert sorted([*set(seen.a.ravel()), *set(unseen.a.ravel())]) == weights.tolist()
        hashes.add(unseen.hash)
    assert len(hashes) == 1


def test_a_kind_with_no_case_on_one_side_keeps_its_planned_figures_there():
    history = {"date": ["2026-01-01", "2026-01-02", "2026-01-02"], "kind": ["hip", "hip", "eye"]}
    seen, _ = split(from_tables(ITEMS, history=history | {"weight": [1, 2, 3]}, capacity=9), 0.5, print)
    assert seen.a[0].tolist() == [1, 9]
    assert "1 item kept the planned figures" in scenario_source(seen).described


@pytest.mark.parametrize(
    ("header", "weight", "cause"),
    [
        ("weight (lb),profit", 882, "its weight is in lb, but the plan's is in kg"),
        ("weight,profit (USD)", 400, r"its profit is in \$, but the plan's is in €"),
        ("weight,profit", 0.4, "its weight is in another unit"),
    ],
)
def test_a_holdout_file_in_other_units_is_refused(tmp_path, header, weight, cause):
    instance = from_tables({"item": ["A"], "weight (kg)": [400], "profit (EUR)": [5]}, capacity=1000)
    (tmp_path / "new.csv").write_text(f"item,{header},Jan\nA,{weight},5,{weight}")
    with pytest.raises(InputError, match=cause):
        split(instance, tmp_path / "new.csv", print)


@pytest.mark.parametrize("bins", [None, {"bin": ["van"], "capacity": [8]}])
def test_a_holdout_file_that_states_no_prices_keeps_the_plans(tmp_path, bins):
    items = {
        "item": ["A", "B"],
        "weight": [4, 4],
        "profit": [5, -1],
        "remove fee": ["never", 3],
        "add fee": [1, 2],
    }
    (tmp_path / "new.csv").write_text("item,weight,profit,Jan\nB,4,-1,6\nA,4,5,3")
    _, unseen = split(
        from_tables(items, capacity=None if bins else 9, bins=bins), tmp_path / "new.csv", print
    )
    assert unseen.a.tolist() == [[3, 6]]
    assert (unseen.remove_fee.tolist(), unseen.add_fee.tolist()) == ([[np.inf, 3]], [[1, 2]])
