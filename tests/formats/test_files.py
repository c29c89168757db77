import csv
import gzip
import io
import json
import random
import re
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest

from tests import brute_force
from tssqkp import InputError, Instance, generate, read, sample, write

ROOT = Path(__file__).parents[2]
PUBLIC = ROOT.parent / "shared" / "data" / "qkp"

JSON = """{"name": "café", "capacity": 35, "w": [20, 10, 15],
"Q": [[7, 2, 0.5], [2, 0, 3], [0.5, 3, 9]],
"scenarios": [{"probability": 1, "a": [20, 10, 15],
"T": [[0, 0, 0], [0, 0, 0], [0, 0, 0]], "R": [[0, 0, 0], [0, 0, 0], [0, 0, 0]]}]}
"""
TRIANGLE = "café\n3\n 7  0  9 \n 4  1 \n 6 \n\n0\n35\n20 10 15 \n\nComments\n\nDensity : 100.00 %\n"
EDGES = "3 5 int\n0 0 7\n0 1 4.000000\n0 2 1\n2 1 6\n2 2 9\n20 10 15\n35\n"
TEXTS = {"json": JSON, "triangle": TRIANGLE, "edges": EDGES}


@pytest.fixture
def load(tmp_path):
    def load(data, **options):
        path = tmp_path / "a=b, é.dat"
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return read(path, **options)

    return load


def npz(**changes):
    arrays = {"capacity": 1, "w": [1], "Q": [[1]], "a": [[1]], "T": [[[1]]], "R": [[[1]]]} | changes
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for key, value in arrays.items():
            with archive.open(f"{key}.npy", "w") as member:
                if isinstance(value, tuple):  # only a header, which claims this shape
                    header = {"descr": "<f8", "fortran_order": False, "shape": value}
                    np.lib.format.write_array_header_1_0(member, header)
                else:
                    np.save(member, value)
    return file.getvalue()


@pytest.mark.parametrize("suffix", [".json", ".npz", ".NPZ"])
def test_a_written_file_reads_back_exactly(tmp_path, suffix):
    example = read(ROOT / "experiments" / "example.json")
    for instance in (example, generate(n=5, omega=7), sample(example, 3), generate(n=1, omega=1)):
        write(instance, tmp_path / f"file{suffix}")
        back = read(tmp_path / f"file{suffix}")
        assert (back.hash, back.name, back.items) == (instance.hash, instance.name, instance.items)


def test_the_example_has_the_documented_values():
    example = read(ROOT / "experiments" / "example.json")
    assert brute_force.optimum(example) == pytest.approx(75)
    assert brute_force.value(example, [1, 0, 1, 1]) == pytest.approx(75)
    assert brute_force.value(example, [1, 1, 0, 0]) == pytest.approx(64)


SAVINGS = {
    "clean": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \n"),
    "no blank lines": lambda text: text.replace("\n\n", "\n").rstrip(),
    "decimals": lambda text: re.sub(r"(?<![.\d])(\d+)(?![.\d])", r"\1.0", text),
    "end-of-file mark": lambda text: text + "\x1a",
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("kind", TEXTS)
def test_every_way_of_saving_gives_the_same_instance(load, kind, saving):
    instance = load(SAVINGS[saving](TEXTS[kind]))
    assert instance.hash == load(JSON).hash
    assert instance.name == ("a=b, é" if kind == "edges" else "café")


@pytest.mark.parametrize(
    "data",
    [
        TRIANGLE.replace("\n\n0\n", "\n19.0\n0\n").replace("15 \n\n", "15\n1 0 1\n"),
        TRIANGLE.replace("café", ""),
        TRIANGLE.replace("café", "13"),
        TRIANGLE.encode("cp1252"),
        "# from the survey\n" + EDGES,
    ],
)
def test_other_copies_of_the_public_formats(load, data):
    assert load(data).hash == load(JSON).hash


def test_choosing_a_capacity(load):
    several = EDGES.replace("35", "12 35 40.5")
    with pytest.raises(InputError, match=r"12, 35, 40\.5\. Choose one with instance\.capacity"):
        load(several)
    assert (load(several, capacity=12).capacity, load(several, capacity=12).notices) == (12, ())
    for text in (several, JSON):
        assert load(text, capacity=2).capacity == 2
        assert "replaces" in load(text, capacity=2).notices[0]


def test_a_last_number_that_may_be_cut_short_is_announced(load):
    assert "last number is complete" in load(EDGES[:-2]).notices[0]


REFUSALS = [
    ("", "the file is empty"),
    ("w,Q\n1,2\n", "line 1: no known format"),
    (gzip.compress(JSON.encode()), "gzip"),
    (JSON[:70], "cut short"),
    (JSON.encode("cp1252"), "line 1 of the file is not in the encoding utf-8"),
    (JSON.replace("15],\n", "15,],\n"), "line 1, column"),
    (JSON.replace("probability", "probabilty"), "in scenarios[0]. Did you mean 'probability'?"),
    (JSON.replace('"Q"', '"q"'), "Did you mean 'Q'?"),
    (JSON.replace('"capacity": 35,', ""), "'capacity' is missing"),
    (JSON.replace('"name"', '"w"'), "'w' appears twice"),
    (JSON.replace('"name": "café"', '"format_version": 5'), "Upgrade"),
    (JSON.replace("[2, 0, 3]", "[2, 0]"), "Q[1] has 2 entries"),
    (JSON.replace("0.5", "0,5"), "Q[0] has 4 entries"),
    (JSON.replace('"R": [[0', '"R": [[NaN'), "scenarios[0].R[0][0] must be a finite number"),
    (JSON.replace('"a": [20', '"a": [-20'), "scenarios[0].a[0] must not be negative"),
    (JSON.replace("35", "9" * 10_000), "capacity must be a finite number"),
    (JSON.replace('"probability": 1', '"probability": 0.9'), "sum to 0.9"),
    (JSON.replace("[{", '[{"a": [1, 1, 1]}, {'), "scenarios[0] has no probability"),
    ("[" * 100_000, "nested too deeply"),
    ("[1]", "one JSON object"),
    (TRIANGLE.replace("\n3\n", "\n1000000000\n"), "line 2: n=1000000000 with omega=1 is too large"),
    (TRIANGLE.replace("\n0\n", "\n1\n"), "line 7: constraint type '1'"),
    (TRIANGLE.replace("4  1", "4"), "line 4: expected 2 numbers for row 1"),
    (TRIANGLE.replace("35", "3,5"), "line 8: expected the capacity, but '3,5' is not a number. Use decimal"),
    (TRIANGLE.replace("10 15", "nan 15"), "line 9: expected the weights, but 'nan'"),
    (TRIANGLE.replace("10 15", "-10 15"), "line 9: the weights must not be negative"),
    (TRIANGLE.replace("Comments", "5 5 5"), "line 11: only a solution"),
    (TRIANGLE[:22], "the file ends after line 4"),
    (EDGES.replace("3 5", "1000000000 5"), "too large"),
    (EDGES.replace("3 5", "3 1000000000"), "cannot have 1000000000 edges"),
    (EDGES.replace("3 5", "3 4"), "line 8: numbers follow the capacities"),
    (EDGES.replace("2 2 9", "3 3 9"), "line 6: items are numbered from 0 to 2"),
    (EDGES.replace("0 2 1", "1 0 4"), "line 4: the pair 0 1 is already on line 3"),
    (npz()[:-30], "damaged or cut short"),
    (npz(weights=[1]), "unknown key 'weights'"),
    (npz(w=np.array([None])), "w holds Python objects"),
    (npz(w=["1"]), "w must hold numbers"),
    (npz(T=(10**5, 10**3, 10**3)), "T claims shape"),
    (npz(T=np.zeros((1, 2000, 2000))), "T has shape (1, 2000, 2000), but must have shape (1, 1, 1)"),
    (npz(w=np.zeros(10**5), a=np.zeros((10**4, 0))), "a has shape (10000, 0)"),
    (npz(name="x" * 5 * 10**6), "name would unpack to 20 MB"),
    (npz(capacity=[1, 2]), "capacity has shape (2,)"),
    (npz(R=[[[np.inf]]]), "R[0][0][0] must be a finite number"),
]


@pytest.mark.parametrize(("data", "message"), REFUSALS, ids=[message for _, message in REFUSALS])
def test_a_wrong_file_is_refused_with_the_place(load, data, message):
    with pytest.raises(InputError, match=r"a=b, é\.dat: .*" + re.escape(message)):
        load(data)


def test_refusals_take_little_memory(load):
    tracemalloc.start()
    try:
        for data, _ in REFUSALS:
            with pytest.raises(InputError):
                load(data)
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


def test_a_wrong_path_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.json: no such file"):
        read(tmp_path / "absent.json")
    with pytest.raises(InputError, match="the folder has no items"):
        read(tmp_path)
    with pytest.raises(InputError, match=r"\.json or \.npz"):
        write(generate(n=2, omega=1), tmp_path / "instance.csv")


def mutated(data, draw):
    pieces = [
        b"",
        b"",
        b"-",
        b"\n",
        b" ",
        b"1e999",
        b"null",
        b"[]",
        b"{}",
        b'"',
        b"0",
        b"9" * 30,
        b"\xff",
        b"\0",
    ]
    data = bytearray(data)
    for _ in range(draw.randint(1, 3)):
        start = draw.randrange(len(data))
        if draw.random() < 0.4:
            data[start] = draw.randrange(256)
        else:
            data[start : start + draw.randint(0, 3)] = draw.choice(pieces)
    return bytes(data)


def with_a_mutated_member(data, draw):
    """Damage behind a correct checksum, so that it reaches the array's parser."""
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(file, "w") as archive:
        victim = draw.choice(source.namelist())
        for name in source.namelist():
            archive.writestr(name, mutated(source.read(name), draw) if name == victim else source.read(name))
    return file.getvalue()


@pytest.mark.parametrize("kind", [*TEXTS, "npz", "npz member"])
def test_a_damaged_file_is_read_or_refused(load, kind):
    draw, refused = random.Random(kind), 0
    original = TEXTS[kind].encode() if kind in TEXTS else npz(name="x", items=["y"], format_version=1)
    damage = with_a_mutated_member if kind == "npz member" else mutated
    for _ in range(500):
        try:
            instance = load(damage(original, draw))
        except InputError:
            refused += 1
        else:
            assert np.isfinite(instance.Q).all()
            assert instance.w.min() >= 0
    assert 0 < refused < 500


@pytest.mark.skipif(not PUBLIC.exists(), reason="the public knapsack files are not beside the checkout")
def test_the_public_files():
    with (PUBLIC / "values.csv").open() as file:
        rows = {row["file"]: row for row in csv.DictReader(file)}
    instances = {name: read(PUBLIC / name, float(row["capacity"] or 0) or None) for name, row in rows.items()}
    assert not any(instance.notices for instance in instances.values())

    annotated = instances["jeu_100_25_1_annotated.txt"]
    x = np.array((PUBLIC / "jeu_100_25_1_annotated.txt").read_text().splitlines()[106].split(), dtype=int)
    assert annotated.hash == instances["jeu_100_25_1.txt"].hash
    assert annotated.fits(x)
    assert x @ annotated.Q @ x == float(rows["jeu_100_25_1.txt"]["value"])


class MakesAFolder:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.mkdir, (self.path,)


def test_nothing_in_an_npz_file_is_unpickled(tmp_path):
    path, folder = tmp_path / "instance.npz", tmp_path / "unpickled"
    write(generate(3, 2), path)
    with np.load(path) as archive:
        arrays = dict(archive)
    for key, array in arrays.items():
        np.savez(path, **arrays | {key: np.full(array.shape, MakesAFolder(folder))})
        with pytest.raises(InputError, match=key):
            read(path)
        assert not folder.exists()
    with np.load(path, allow_pickle=True) as archive:
        assert archive[key].dtype == object and folder.exists()


@pytest.mark.parametrize("suffix", ["json", "npz"])
def test_a_stored_file_with_no_t_and_no_r_keeps_its_meaning(tmp_path, suffix):
    data = {"capacity": 100, "w": [50, 50], "Q": [100, 100]}
    (tmp_path / "a.json").write_text(json.dumps(data | {"scenarios": [{"a": [90, 90]}]}))
    np.savez(tmp_path / "a.npz", a=[[90, 90]], **data)
    instance = read(tmp_path / f"a.{suffix}")
    assert instance.hash == Instance(a=[[90, 90]], T=[0, 0], R=[0, 0], **data).hash
    assert "R was left out, so it is zero: removing an item is free." in instance.notices
    write(new := Instance(a=[[90, 90]], **data), tmp_path / f"b.{suffix}")
    assert read(tmp_path / f"b.{suffix}").hash == new.hash != instance.hash
