"""A table gives the same field however it is saved, or is refused with the row or the place."""

from itertools import product

import numpy as np
import pytest

from pymhd import InputError
from pymhd.tables import columns
from pymhd.tables.field import read_table

X = [-1.5, 0.0, 0.25, 2.0, 1200.5]
Y = [-1.0, 0.5, 1.0]
ROWS = [(x, y, x * y / 4, 1.5 - y) for x, y in product(X, Y)]
HEADER = "x,y,Bx,By"
BODY = "".join(",".join(map(str, row)) + "\n" for row in ROWS)
CLEAN = f"{HEADER}\n{BODY}"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def each_line(text, form):
    return "".join(form.format(*line.split(",")) + "\n" for line in text.splitlines())


SAVED = {
    "clean": CLEAN,
    "columns in another order": each_line(CLEAN, "{3},{1},{2},{0}"),
    "rows in another order": "\n".join([HEADER, *sorted(BODY.split(), key=lambda row: row[::-1])]),
    "case and units": f"X [m], Y(m) ,BX [T],b_y (T)\n{BODY}",
    "row of units": f"{HEADER}\nm,m,T,T\n{BODY}",
    "wrapped headings": f'"x\n[m]","y\n[m]",Bx,By\n{BODY}',
    "decimal commas": GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "quoted decimal commas": each_line(CLEAN, '"{}","{}","{}","{}"').replace(".", ","),
    "blanks": "% x (m)   y (m)  Bx (T) By (T)\n" + each_line(BODY, "  {}   {} {}\t{} "),
    "numpy's header": f"# {CLEAN}",
    "its mark in quotes": each_line(f"% {CLEAN}", '"{1}","{0}","{2}","{3}"'),
    "full-width brackets": f"x（m）,y（m）,Bx［T］,By［T］\n{BODY}",
    "a title below the header": f"{HEADER}\nFirst run,,,\n{BODY}",
    "titles": f'Map of By against x\n2024,3\n5" bore,,,\n\nsep=,\n{CLEAN}End of data,,,\n-----\n',
    "comments": f'# x, By, y, Bx\n{HEADER}\n# By against x\n# 5" bore\n{BODY}// done, at last',
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "repeated header": CLEAN.replace("\n0.0,-1.0", f"\n{HEADER}\n0.0,-1.0"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "extra columns": f",{HEADER},|B|,note\n" + each_line(BODY, '7,{},{},{},{},n/a,"a, b"'),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": GERMAN.replace(";", "\t").encode("utf-16"),
    "cp1252": f"Feld bei 20 °C\n{GERMAN}".encode("cp1252"),
    "other spellings": CLEAN.replace("-", "−").replace("1200.5", "1.2005D+03"),
    "thousands by commas": CLEAN.replace("1200.5", '"1,200.5"'),
    "thousands by points": GERMAN.replace("1200,5", "1.200,5"),
    "notes without a heading": CLEAN.replace("\n", ",\n").replace("2.5,\n", "2.5,7\n"),
    "thousands by spaces": GERMAN.replace("1200,5", "1\xa0200,5"),
}
REFUSED = {
    CLEAN + "0,0.5,1,1": "rows 6 and 17 both give the point x = 0, y = 0.5",
    CLEAN.replace("0.25,0.5", "0.52,0.5"): "only row 9 has x = 0.52",
    "x,By\n0.3,1\n1,2\n0.30000000000000004,3": "rows 2 and 4 both",
    "title\n\nx,By\n0,1\n\n1,oops": "row 6: By is 'oops', but must be a number",
    "x,By\n0,1\n#N/A,2\n2,3": "row 3: x is '#N/A'",
    "x,By\nnan,0\n1,2": "row 2: x is 'nan'",
    "x,By\n0,inf\n1,2": "row 2: By is 'inf'",
    "x,By\n0,nan\n1,NaN": "no point has a value",
    "x,By\n0,1_0\n1,2": "row 2: By is '1_0'",
    "x,By\n0,1e200\n1,2": "row 2: .* must be below",
    "x,By\n0,1\n1,": "row 3: By is empty",
    "x,By\n0,1\n1": "row 3 has 1 cell",
    "x By T\n0 1 20\n1 20": "row 3 has 2 cell",
    "x,By\n0,0,1,5\n1,0,2,5": "row 2 has 4 cell.* semicolons",
    "x,By,\n0,1,5,\n1,2,5,": "row 2 has 4 cell",
    "x;By\n0;0,5\n1.000;0,7": "row 3: x is '1.000', which is ambiguous",
    'x,By,note\n0,1,"open\n1,2,\n2,3,': "row 2: a quote is left open",
    "x,By,BY\n0,1,1": "names By more than once",
    "x,By\n": "no numbers",
    "0,1\n1,2": "no header",
    "x,y\n1,2": "no header",
    "PK\x03\x04" + "\0" * 30: "not a text file|not text",
    "": "empty",
}


@pytest.fixture
def read(tmp_path):
    def read(text):
        path = tmp_path / "map.csv"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_table(path)

    return read


def text_of(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


@pytest.mark.parametrize("name", SAVED)
def test_the_way_of_saving_makes_no_difference(read, name, caplog):
    table = read(SAVED[name])
    assert table.variables == ["x", "y"]
    assert [lines.tolist() for lines in table.interpolant.lines] == [X, Y]
    assert table.interpolant.values.reshape(-1, 2).tolist() == [list(row[2:]) for row in ROWS]
    assert not caplog.text


@pytest.mark.parametrize("text", REFUSED, ids=REFUSED.values())
def test_bad_tables_are_refused(read, text, monkeypatch):
    monkeypatch.setattr(columns, "ROWS_AT_ONCE", 1 + len(text) % 3)
    with pytest.raises(InputError, match=rf"map\.csv: .*({REFUSED[text]})"):
        read(text)


@pytest.mark.parametrize("limit", ["MOST_POINTS", "MOST_BYTES"])
def test_limits(read, limit, monkeypatch):
    monkeypatch.setattr(columns, limit, 14)
    with pytest.raises(InputError, match=r"limit .*14"):
        read(CLEAN)


@pytest.mark.parametrize("header", ["x [mm],By (mT)", "x,By\nmm,mT"])
def test_other_units_get_a_notice_and_are_not_converted(read, header, caplog):
    table = read(f"{header}\n0,500\n100,700")
    assert table.at(2, x=np.array([50.0]))[1] == pytest.approx([600])
    assert "'mm', 'mT'" in caplog.text


def test_commas_that_may_all_group_thousands_get_a_notice(read, caplog):
    assert read('x,By\n0,2\n"1,250",3').extent["x"].tolist() == [0, 1.25]
    assert "row 3: x is '1,250'; its comma is taken as a decimal mark" in caplog.text


def test_a_misspelt_component_gets_a_notice(read, caplog):
    read("x,By,Bz_T,Temperature\n0,1,1,1\n1,2,2,2")
    assert caplog.text.strip().endswith("not 'Bz_T'")


@pytest.mark.parametrize("noise", [1e-16, 1e-8, 1e-6, 1e-4])
def test_noise_is_told_from_fine_spacing(read, noise):
    rng = np.random.default_rng(1)
    x, y = np.linspace(-1, 1, 7), np.append(0, np.geomspace(1e-6, 1, 9))
    rows = [(a + noise * rng.uniform(-1, 1), b, a) for a, b in product(x, y)]
    table = read(text_of("x,y,By", rows))
    assert table.interpolant.lines[0] == pytest.approx(x, abs=2 * noise)
    assert table.interpolant.lines[1].tolist() == y.tolist()


@pytest.mark.parametrize("seed", range(24))
def test_polynomials_up_to_the_degree_of_each_axis_are_exact(read, seed):
    rng = np.random.default_rng(seed)
    names = list(rng.permutation(["x", "y", "z"])[: 1 + seed % 3])
    lines = [np.cumsum(rng.uniform(0.1, 1, rng.integers(2, 8))) for _ in names]
    factors = [rng.normal(size=min(len(each), 4)) for each in lines]

    def exact(points):
        return np.prod([np.polyval(*pair) for pair in zip(factors, points, strict=True)], axis=0)

    nodes = rng.permutation(list(product(*lines)))
    rows = np.column_stack([nodes, exact(nodes.T), -2 * exact(nodes.T)])
    table = read(text_of(",".join([*names, "Bz", "Bx"]), rows))
    points = [rng.uniform(each[0], each[-1], (5, 4)) for each in lines]
    Bx, By, Bz = table.at(3, **dict(zip(names, points, strict=True)))
    assert np.allclose(Bz, exact(points), 1e-9, 1e-9)
    assert np.allclose(Bx, -2 * Bz) and By == 0


def test_a_smooth_field_converges_at_fourth_order(read):
    x, y = np.random.default_rng(2).random((2, 500))
    errors = []
    for count in (9, 17):
        nodes = product(np.linspace(0, 1, count), repeat=2)
        table = read(text_of("x,y,Bx", [(a, b, np.sin(3 * a + b)) for a, b in nodes]))
        errors.append(np.abs(table.at(2, x=x, y=y)[0] - np.sin(3 * x + y)).max())
    assert errors[0] / errors[1] > 14
