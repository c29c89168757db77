"""Which scenarios are set aside."""

import pytest

from tssqkp import Instance
from tssqkp.planning.holdout import split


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
        ("01/05/2026|06/01/2026|02/02/2026|03/03/2025", "03/03/2025", "several ways"),
        ("Nov|Dec|Jan", "Jan", None),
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
