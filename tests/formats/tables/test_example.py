import math

import pytest

from tssqkp import InputError, generate, read
from tssqkp.formats.example import example, write_example


@pytest.mark.parametrize("name", ["freight.xlsx", "freight", "new/v1.2/", "freight.json"])
def test_each_form_holds_the_example_and_is_never_overwritten(tmp_path, name):
    path = f"{tmp_path}/{name}"
    write_example(path)
    instance = read(path)
    assert (instance.hash, instance.items, instance.notices) == (example().hash, example().items, ())
    with pytest.raises(InputError, match="already exists"):
        write_example(path)
    assert read(path).hash == instance.hash


@pytest.mark.parametrize("suffix", [".xlsx", "", ".json"])
@pytest.mark.parametrize("family", ["cargo", "portfolio", "theatre", "rooms", "fleet"])
def test_each_job_has_an_example_that_uses_what_its_family_does(command, family, suffix):
    command("example", f"instance={family}", f"out=job{suffix}")
    instance = read(command.folder / f"job{suffix}")
    assert (instance.hash, instance.name) == (example(family).hash, family)
    assert instance.extensions >= generate(family=family).extensions
    is_drawn = family in ("theatre", "rooms") and suffix != ".json"
    assert ["drawn from the history" in notice for notice in instance.notices] == [True] * is_drawn


def test_a_folder_with_one_of_the_files_is_left_as_it_was(tmp_path):
    (tmp_path / "settings.csv").write_text("mine")
    with pytest.raises(InputError, match=r"settings\.csv already exists"):
        write_example(tmp_path)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"settings.csv": "mine"}


def test_the_commands_take_the_example(command):
    assert "tssqkp plan freight.xlsx" in command("example", "out=freight.xlsx").out
    command("export", "instance=file", "instance.path=freight.xlsx", "out=copy.xlsx")
    assert read(command.folder / "copy.xlsx").hash == example().hash
    assert "a folder of CSV files" in command("example", "out=freight.csv", status=2).err


def test_the_theatre_cancels_no_case_in_the_light_of_its_duration():
    theatre = example("theatre")
    assert (theatre.add_fee == math.inf).all() and (theatre.remove_fee == math.inf).all()
    assert (theatre.limits[0].overflow_price, theatre.limits[0].overflow_limit) == (33, None)
