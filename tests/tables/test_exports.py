"""Tables as magnet programs write them, and the units that tables state."""

import pickle
import re
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import pymhd
from pymhd import InputError, Problem
from pymhd.solve.agreement import digest

MESH = pymhd.box([[-0.1, 0.1], [-0.01, 0.01]], [4, 2])
FLUID = {"density": 6400, "kinematic_viscosity": 3.4e-7, "conductivity": 3.3e6, "induction": False}
PLACE = np.array([[0.08], [0.005]])
FIELD = [0.01, 0.1]  # there, in teslas


def rows(form="{x} {y} {z} {Bx} {By} {Bz}", metre=1, tesla=1, planes=(-20, 0, 20), beyond=None):
    """Rows on a grid; `beyond` stands for the field on a rim around the mesh."""
    lines = []
    for z, y, x in product(planes, (-20, 0, 20), range(-120, 121, 20)):
        B = [f"{tesla * each:.9g}" for each in (y / 500, 0.5 / (1 + (x / 40) ** 2), 0)]
        if beyond and abs(x) > 100:
            B = [beyond] * 3
        x, y, z = (f"{metre * each / 1000:.9g}" for each in (x, y, z))
        valid = int(B[1] != beyond)
        lines.append(form.format(x=x, y=y, z=z, Bx=B[0], By=B[1], Bz=B[2], valid=valid) + "\n")
    return "".join(lines)


def comsol(unit, headings, mark=":  "):
    facts = {"Model": "yoke 20 mm.mph", "Description": "Flux density, x", "Length unit": unit}
    return "".join(f"% {key}{mark}{value}\n" for key, value in facts.items()) + f"% {headings}\n"


def opera(*headings, end="0"):
    numbered = "".join(f" {number} {text}\n" for number, text in enumerate(headings, 1))
    return f" 13 3 3 2\n{numbered} {end}\n"


def opera_in(length, flux, *others):
    coordinates = [f"{axis} [{length}]" for axis in "XYZ"]
    return opera(*coordinates, *(f"B{axis} [{flux}]" for axis in "XYZ"), *others)


def maxwell(data='X, Y, Z, Vector data "<Bx,By,Bz>"', more=""):
    bounds = "Min: [-120mm -2cm -20mm] Max: [120mm 0.02meter 20mm] Grid Size: [20mm 20mm 20mm]"
    return f"Grid Output {bounds} {more}\n{data}\n"


CSV = "{x},{y},{z},{Bx},{By},{Bz}"
PLAIN = "x y z Bx By Bz\n"
MF = "X   Y   Z   mf.Bx (T)   mf.By (T)   mf.Bz (T)"
IN_SI = {
    "COMSOL": comsol("m", MF) + rows(),
    "COMSOL with NaN": comsol("m", MF) + rows(beyond="NaN"),
    "COMSOL in 2D": comsol("m", "x y mf.Az (Wb/m) comp1.mfnc.Bx (T) comp1.mfnc.By (T)")
    + rows("{x} {y} 7 {Bx} {By}", planes=[0]),
    "COMSOL at a time": comsol(
        "m", "x y z k (W/(m*K)) @ t=0, a=1 " + "mf.B{} (T) @ t=0, a=1 " * 2
    ).format("x", "y")
    + rows("{x} {y} {z} 7 {Bx} {By}"),
    "COMSOL's CSV": comsol("m", "x,y,z,mf.Bx (T) @ t=0, a=1,mf.By (T) @ t=0, a=1,mf.normB", ",")
    + rows(CSV),
    "Opera": opera_in("METRE", "TESLA") + rows(),
    "Maxwell": maxwell() + rows(beyond="Nan"),
    "Maxwell at listed points": 'Vector data "<Bx,By,0>"\n' + rows(planes=[0]),
    "Maxwell, smoothed": maxwell('X, Y, Z, Vector data "Smooth(B_Vector)"') + rows(),
}
WITHOUT_UNITS = {
    "ParaView": '"B:0","B:1","B:2","U:0","Points:0","Points:1","Points:2"\n'
    + rows("{Bx},{By},{Bz},7,{x},{y},{z}"),
    "ParaView's spreadsheet": "Point ID,Points_1,Points_0,Points_Magnitude,B_Magnitude,B_1,B_0\n"
    + rows("7,{y},{x},7,7,{By},{Bx}", planes=[0]),
    "a long name": "magnetic flux density:0,magnetic flux density:1,Points:0,Points:1\n"
    + rows("{Bx},{By},{x},{y}", planes=[0]),
    "plain names first": "x y z Bx By B:0 B:1 Points:0\n" + rows("{x} {y} {z} {Bx} {By} 7 7 7"),
    "no statements": "# gap 20 mm, 5 kG\n# bore [mm]: 40\n# mass in kg, H in A/m\n"
    + PLAIN
    + rows(),
}
MM_MT = rows(metre=1e3, tesla=1e3)
IN_OTHER_UNITS = {
    "COMSOL": (comsol("mm", MF.replace("T", "mT")) + MM_MT, "'mm', 'mT'"),
    "COMSOL's CSV": (
        comsol("µm", "x,y,z,mf.Bx (G),mf.By (G),mf.Bz (G)", ",") + rows(CSV, 1e6, 1e4),
        "'µm', 'G'",
    ),
    "Opera": (
        opera_in("CM", "GAUSS", "HMOD [OERSTED]")
        + rows(metre=100, tesla=1e4).replace("\n", " 7\n"),
        "'CM', 'GAUSS'",
    ),
    "older Opera": (
        opera("X", "Y", "Z", "BX", "BY", "BZ", end="0 [CGS]") + rows(metre=100, tesla=1e4),
        "'cm', 'G'",
    ),
    "Maxwell with a unit": (maxwell(more='Unit: "mm"') + rows(metre=1e3), "'mm'"),
    "Maxwell in the model's unit": (maxwell() + rows(metre=1e3), "'mm'"),
    "headings": (f"x_mm,y/mm,z in mm,Bx_mT,By mT,Bz/mT\n{rows(CSV, 1e3, 1e3)}", "'mm', 'mT'"),
    "row of units": (
        f"{PLAIN}\n[in] [in] [in] kG kG kG\n{rows(metre=1 / 0.0254, tesla=10)}",
        "'in'",
    ),
    "a unit for each column": (
        "x [mm],y [cm],Bx [G],By [mT]\n"
        + "".join(f"{x},{y},{200 * y},100\n" for x, y in product([-100, 100], [-1, 1])),
        "'mm', 'cm', 'G', 'mT'",
    ),
    "column of units": (
        "x[mm] y[mm] z[mm] Bx By Bz unit\n" + MM_MT.replace("\n", " mT\n"),
        "'mm', 'mT'",
    ),
    "below the rows": (f"{PLAIN}{MM_MT}# units: mm and mT", "'mm', 'mT'"),
    **{
        comment: (f"{comment}\n{PLAIN}{MM_MT}", "'m.*', 'm.*'")
        for comment in [
            "# Units: mm, mT",
            "# units = mm/mT",
            "# x in mm, B in mT, t in s, T in K",
            "All lengths in millimetres and fields in millitesla.",
            "Map of the yoke (mm, mT)",
            "% mm mm mm mT mT mT",
            "# x/mm y/mm z/mm Bx/mT By/mT Bz/mT",
            "# length_unit = mm\n# field_unit = mT",
            "Coordinates: mm\nField [mT]",
        ]
    },
}
NOT_CONVERTED = {
    opera_in("LENGU", "FLUXU"): "'LENGU', which stands for whichever unit was set in Opera",
    comsol("furlong", MF): "x is in 'furlong', which is no known unit of length",
    comsol("m", MF.replace("(T)", "(A/m)")): "'A/m', which is no known unit of flux density",
    comsol("mm", MF.replace("X", "X (m)")): "contradictory units for x: 'm', 'mm'",
    maxwell(more='Unit: "mm"'): "contradictory units for x: 'm', 'mm'",
    f"# units: ell, T\n{PLAIN}": "x is in 'ell'",
    f"# B in 1e-4 T\n{PLAIN}": "Bx is in '1e-4 T'",
    "x[T] y[T] z[T] Bx By Bz\n": "x is in 'T'",
    "x[mm] y z Bx By Bz\n": "x is in 'mm', but y has no unit",
    f"Measured with a Gauss probe\n{PLAIN}": "a comment has 'Gauss', but not plainly as a unit",
}
UNREADABLE = {
    maxwell('X, Y, Z, Vector data "<Hx,Hy,Hz>"'): "Hx.*export the real vector B",
    maxwell('X, Y, Z, Complex Vector data "<Bx,By,Bz>"'): "export the real vector B",
    maxwell('Rho, Phi, Z, Vector data "<Bx,By,Bz>"'): "in Cartesian coordinates",
    "% Grid\n0 1\n% Data\n% mf.Bx (T)\n": "data format Spreadsheet",
    comsol("m", "x y z mf.By (T) @ t=0 mf.By (T) @ t=1 mf.By (T) @ t=2"): "export one time",
    comsol("m", "r phi z mf.Br (T) mf.Bphi (T) mf.Bz (T)"): "cylindrical",
    "x y z B_1 B_2 B_3\n": "no header",
}


@pytest.fixture
def problem(tmp_path):
    def problem(text, mesh=MESH, **arguments):
        (tmp_path / "map.txt").write_text(text, encoding="utf-8")
        return Problem(mesh, magnet=tmp_path / "map.txt", **FLUID, **arguments)

    return problem


def field(problem, place=PLACE):
    return pytest.approx(problem.data["B0"](place)[:, 0].tolist(), rel=1e-7)


@pytest.mark.parametrize("name", IN_SI)
def test_exports_in_si_units_need_no_option(problem, name, caplog):
    assert field(problem(IN_SI[name])) == FIELD
    assert not caplog.text
    assert field(problem(IN_SI[name], convert_units=True)) == FIELD


@pytest.mark.parametrize("name", WITHOUT_UNITS)
def test_columns_without_units_are_in_si_units(problem, name, caplog):
    assert field(problem(WITHOUT_UNITS[name])) == FIELD
    assert not caplog.text
    assert field(problem(WITHOUT_UNITS[name], convert_units=True)) == FIELD
    assert "no unit is stated for 'x'" in caplog.text


@pytest.mark.parametrize("name", IN_OTHER_UNITS)
def test_other_units_are_converted_or_noticed(problem, name, caplog):
    text, units = IN_OTHER_UNITS[name]
    assert field(problem(text, convert_units=True)) == FIELD
    assert not caplog.text
    problem(text)
    (message,) = caplog.messages
    assert re.search(f"{units}.*convert_units", message)


@pytest.mark.parametrize("header", NOT_CONVERTED, ids=NOT_CONVERTED.values())
def test_unclear_units_are_noticed_and_never_converted(problem, header, caplog):
    assert field(problem(header + rows())) == FIELD
    assert "units are not converted" in caplog.text
    with pytest.raises(InputError, match=rf"map\.txt: .*{NOT_CONVERTED[header]}"):
        problem(header + rows(), convert_units=True)


@pytest.mark.parametrize("header", UNREADABLE, ids=UNREADABLE.values())
def test_other_exports_are_refused(problem, header):
    with pytest.raises(InputError, match=UNREADABLE[header]):
        problem(header + rows())


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("% x y z VectorX VectorY VectorZ\n", "'VectorZ' are taken to be B"),
        (maxwell(more='CS: "Pole"'), "coordinate system 'Pole'"),
    ],
)
def test_what_a_table_leaves_open_gets_a_notice(problem, header, message, caplog):
    assert field(problem(header + rows())) == FIELD
    assert message in caplog.text


def test_paraviews_mask_hides_its_zeros(problem):
    header = "Points:0,Points:1,Points:2,B:0,B:1,B:2,vtkValidPointMask\n"
    text = header + rows(CSV + ",{valid}", beyond="0")
    assert field(problem(text)) == FIELD
    with pytest.raises(InputError, match=r"covers -0\.1 to 0\.1"):
        problem(text, pymhd.box([[0, 0.11], [0, 0.01]], 1))


def test_a_table_is_converted_once_however_its_problem_is_passed_on(problem):
    as_it_stands = problem(f"# in mm and mT\n{PLAIN}{MM_MT}")
    assert field(as_it_stands, np.zeros((2, 1))) == [0, 500]
    converted = replace(as_it_stands, convert_units=True)
    unpickled = pickle.loads(pickle.dumps(converted))
    for other in (converted, replace(converted, levels=1), unpickled, replace(unpickled)):
        assert field(other) == FIELD
        assert digest(other.magnet, []).matches(digest(converted.magnet, []))
    assert not digest(as_it_stands.magnet, []).matches(digest(converted.magnet, []))
    assert field(replace(converted, convert_units=False)) == as_it_stands.data["B0"](PLACE)[:, 0]


def test_a_case_converts_its_table_only_with_a_fluid(tmp_path, caplog):
    (tmp_path / "map.table").write_text(opera_in("MM", "GAUSS") + rows(metre=1e3, tesla=1e4))
    case = tmp_path / "case.toml"
    text = "[mesh]\nx = [0, 0.1]\ny = [0, 0.01]\n[physics]\nmagnet = 'map.table'\n"
    fluid = "[fluid]\ndensity = 6400\nkinematic_viscosity = 3.4e-7\nconductivity = 3.3e6"
    case.write_text(f"{text}convert_units = true\n{fluid}")
    assert field(pymhd.read_case(case)) == FIELD
    assert not caplog.text
    case.write_text(text + fluid)
    pymhd.read_case(case)
    assert len(caplog.messages) == 1

    case.write_text(f"{text}convert_units = true")
    with pytest.raises(InputError, match="dimensionless"):
        pymhd.read_case(case)
    with pytest.raises(InputError, match="dimensionless"):
        Problem(MESH, convert_units=True)
    with pytest.raises(InputError, match="convert_units must be true or false"):
        Problem(MESH, convert_units="false", **FLUID)
