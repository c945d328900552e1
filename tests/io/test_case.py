import math
import random
import re
import shutil
import unicodedata
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from pymhd.errors import InputError
from pymhd.io.cases.read import read_case
from pymhd.io.cases.tables import BOUNDARY_KEYS, TABLES

ROOT = Path(__file__).parents[2]
SAVED = ROOT / "tests/data/meshes/saved"
MANUAL = [ROOT / "docs/case-files.md", ROOT / "docs/meshes.md", ROOT / "docs/heat.md"]
BOX = "[mesh]\nbox = [[0, 2], [-1, 1]]\ncells = 2\n"
LISTS = "[mesh]\nx = [0, 1, 3]\ny = [0, 1]\n"
CHANNEL = """\
[mesh]
file = "accented.msh"  # beside this file
levels = 2
[physics]
Re = 100
Rem = 0.5
Ha = 40
B0 = [0, 2]
force = ["sin(t)", 0]
[boundary."entrée gauche"]
velocity = ["4*y*(1 - y)", 0]
[boundary.outlet]
velocity = "outflow"
magnetic = 0.01
[boundary.walls]
velocity = "no-slip"
magnetic = "insulating"
[time]
dt = 0.01
end = 1
scheme = "cn"
[initial]
velocity = [1, 0]
[report]
probes = [[1.0, 0.5]]
forces = ["walls"]
fluxes = ["outlet"]
"""


@pytest.fixture
def read(tmp_path):
    shutil.copy(SAVED / "v41_accented_name.msh", tmp_path / "accented.msh")
    shutil.copy(SAVED / "v41_ascii.msh", tmp_path / "channel.msh")

    def read(contents, **overrides):
        (tmp_path / "my case.toml").write_bytes(
            contents if isinstance(contents, bytes) else contents.encode()
        )
        return read_case(tmp_path / "my case.toml", **overrides)

    return read


def meaning(problem):
    """All that a problem says, in a form that can be compared."""
    x = np.array([[0.3], [0.4]])
    conditions = {
        part: (each.flow, each.conductance, each.velocity(x).tolist())
        for part, each in zip(problem.mesh.parts, problem.conditions, strict=True)
    }
    return (
        repr(replace(problem, boundaries={}, force=None)),
        conditions,
        problem.data["force"](x, 1).tolist(),
    )


def test_every_value_arrives(read):
    problem = read(CHANNEL)
    assert (problem.name, problem.mesh.totals[-1], problem.levels) == ("my case", 68, 2)
    assert (problem.Re, problem.Rem, problem.S, problem.B0) == (100, 0.5, 4, [0, 2])
    assert (problem.dt, problem.t_end, problem.scheme, problem.initial_velocity) == (
        0.01,
        1,
        "cn",
        [1, 0],
    )
    assert (problem.probes, problem.forces, problem.fluxes) == ([[1, 0.5]], ["walls"], ["outlet"])
    assert meaning(problem)[1:] == (
        {
            frozenset(["entrée gauche"]): ("given", math.inf, [[0.96], [0]]),
            frozenset(["outlet"]): ("outflow", 0.01, [[0], [0]]),
            frozenset(["walls"]): ("given", 0, [[0], [0]]),
        },
        [[np.sin(1)], [0]],
    )


def test_a_box_alone_is_a_problem(read):
    problem = read(BOX)
    assert (problem.levels, problem.Re, problem.Rem, problem.S, problem.dt) == (0, 1, 1, 1, None)


def test_a_box_from_coordinates(read):
    mesh = read(LISTS + 'z = [0, "pi"]\nperiodic = ["z"]').mesh
    assert (mesh.totals[-1], mesh.boundary_names) == (12, ["xmax", "xmin", "ymax", "ymin"])
    assert mesh.volumes.sum() == pytest.approx(3 * math.pi)


def test_scale_multiplies_the_coordinates(read):
    mesh = read('[mesh]\nfile = "channel.msh"\nscale = 0.001').mesh
    assert mesh.points.max(axis=0).tolist() == [0.002, 0.001]


def test_boxes_take_constant_formulas(read):
    mesh = read(
        '[mesh]\nbox = [[0, "2*pi"], [0, 1]]\ncells = [2, "2^2"]\ngrading = [1, 3]\nperiodic = "X"'
    ).mesh
    assert (mesh.totals[-1], mesh.boundary_names) == (32, ["ymax", "ymin"])
    assert (mesh.volumes.sum(), mesh.volumes.max() / mesh.volumes.min()) == pytest.approx(
        (2 * math.pi, 3)
    )


@pytest.mark.parametrize(
    "contents",
    [
        *(
            CHANNEL.encode(encoding)
            for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
        ),
        "# Schäfer\n".encode("cp1252") + CHANNEL.encode(),
        *(CHANNEL.replace("\n", end) for end in ("\r\n", "\r")),
        CHANNEL.upper().replace("ACCENTED.MSH", "accented.msh"),
        CHANNEL.lower(),
        unicodedata.normalize("NFD", CHANNEL),
        re.sub(r"= ([\d.]+)\n", r'= "\1"\n', CHANNEL),
        *(
            CHANNEL.replace(old, new)
            for old, new in [
                (" = ", "\xa0=\xa0"),
                ("100", '"10^2"'),
                ("levels = 2", "levels = 2.0"),
                ("no-slip", "No slip"),
                ("[[1.0, 0.5]]", "[1, 0.5]"),
                ('["walls"]', '"walls"'),
                ('["outlet"]', "[2]"),
                ("ary.walls", "ary.3"),
                ('"insulating"', "0"),
                ('"accented.msh"', r"'.\accented.msh'"),
                ("beside", "[" * 20 + '"' + "." * 20),
            ]
        ),
    ],
    ids=lambda _: "",
)
def test_habits_change_nothing(contents, read):
    assert meaning(read(contents)) == meaning(read(CHANNEL))


@pytest.mark.parametrize(
    ("physics", "overrides", "S"),
    [
        ("Ha = 40", {}, 4),
        ("Ha = 40", {"Re": 400}, 1),
        ("Ha = 40", {"S": 7}, 7),
        ("Ha = 40", {"Ha": 0}, 0),
        ("S = 3", {"Re": 400}, 3),
        ("S = 3", {"Ha": 20}, 1),
        ("S = 3", {"Ha": 20, "Re": 1}, 100),
    ],
)
def test_the_given_one_of_S_and_Ha_holds(physics, overrides, S, read):
    problem = read(f"{BOX}[physics]\nRe = 100\nB0 = [0, 2]\n{physics}", **overrides)
    assert math.isclose(problem.S, S)


def test_Ha_refers_to_the_strongest_field(read, caplog):
    assert read(BOX + '[physics]\nHa = 8\nB0 = [0, "2*x"]').S == 4
    assert "largest strength" in caplog.text


def test_overrides(read):
    problem = read(BOX, base=3, levels=1, Rem=5, dt=0.1, t_end=2, scheme="EULER")
    assert (problem.mesh.totals[-1], problem.levels, problem.Rem) == (36, 1, 5)
    assert (problem.dt, problem.t_end, problem.scheme) == (0.1, 2, "euler")


@pytest.mark.parametrize(
    ("contents", "overrides", "cause"),
    [
        (CHANNEL, {"base": 4}, "refine that with levels"),
        (LISTS, {"base": 4}, "lists coordinates; refine that with levels"),
        (BOX, {"base": 0}, "^base must"),
        (BOX, {"Re": -1}, "^Re must"),
        (BOX, {"S": 1, "Ha": 1}, "not both"),
        (BOX, {"dt": 0.1}, "--t-end"),
        (BOX, {"t_end": 1}, "--dt"),
        (BOX, {"Ha": 1}, "B0"),
    ],
    ids=lambda _: "",
)
def test_bad_overrides(contents, overrides, cause, read):
    with pytest.raises(InputError, match=cause):
        read(contents, **overrides)


REFUSALS = {
    "": "empty",
    "[physics]": "[mesh] needs a file",
    "[mesh]\nbox = [[0, 1], [0, 1]]": "[mesh] cells is missing",
    '[mesh]\nfile = "absent.msh"': "absent.msh: there is no such file",
    '[mesh]\nfile = "meshes\\channel.msh"': "write a path with /",
    "[mesh]\nfile = 3": "[mesh] file must be",
    BOX + 'file = "channel.msh"': "cannot go with a mesh file",
    BOX + "scale = 2": "[mesh] scale belongs to a mesh file",
    BOX + "periodic = true": 'periodic must list the axes, such as ["x"]',
    BOX + "x = [0, 1]": "[mesh] x takes the place of box and cells",
    LISTS + "cells = 2": "[mesh] cells cannot go with x, y and z",
    LISTS + "z = [0, 2, 1]": "[mesh]: z must rise, but 1.0 follows 2.0",
    "[mesh]\nx = [0, 1]": "[mesh]: y is missing",
    '[mesh]\nfile = "channel.msh"\nscale = 0': "[mesh] scale must be a finite positive number",
    '[mesh]\nfile = "channel.msh"\ncurved = "no"': "[mesh] curved must be true or false",
    '[mesh]\nfile = "channel.msh"\ncurved = true': "`gmsh -order 2`",
    '[mesh]\nfile = "channel.msh"\nperiodic = ["x"]': "but it pairs none",
    '[mesh]\nfile = "channel.msh"\nperiodic = true': "it pairs none",
    BOX + "grading = [1, 2, 3]": "[mesh]: grading needs one value or 2",
    BOX + "levels = 1.5": "[mesh] levels must be a whole number",
    BOX + "levels = 99": "[mesh] levels must be a whole number from 0 to 20",
    BOX + "cells = 3": "line 4: 'cells = 3' repeats",
    BOX + "Cells = 3": "[mesh] cells is given twice",
    BOX + "Re = 3": "Re belongs in [physics]",
    "Re = 3\n" + BOX: "Re belongs in [physics]",
    BOX.replace("= 2", "= 1000000"): "memory",
    BOX + "[physic]": "unknown table 'physic' (did you mean 'physics'?)",
    BOX + "[[physics]]": "[physics] must be a table",
    BOX + "[physics]\nforse = 1": (
        "'forse' (did you mean 'force'?); known: Re, Rem, S, Ha, B0, magnet, speed, force, source"
    ),
    BOX + "[physics]\nRe = -1": "[physics] Re must be a finite positive number",
    BOX + "[physics]\nRe = nan": "[physics] Re must be a finite number",
    BOX + "[physics]\nRe = true": "[physics] Re must be a finite number",
    BOX + '[physics]\nRe = "2*x"': "[physics] Re must be a number",
    BOX + "[physics]\nRe = 1,5": "write decimals with a point",
    BOX + "[physics]\nRe = .5": "digits on both sides",
    BOX + "[physics]\nRe = 10^3": "line 5: ",
    BOX + "[physics]\nRe = " + "9" * 5000: "line 5: a number or key is longer than the limit",
    BOX + "[physics]\nS = 1\nHa = 1": "both S and Ha",
    BOX + "[physics]\nB0 = [0, 1, 0]": "[physics] B0 needs 2 component(s) in 2D, not 3",
    BOX + "[physics]\nB0 = [0, 1": "line 5: unclosed array",
    BOX + '[physics]\nforce = ["sqrt(y)", 0]': "[physics] force is not finite at",
    BOX + '[physics]\nforce = ["t", 0]': "force depends on t, but the problem is steady",
    BOX + '[initial]\nB = ["open(x)", 0]': "[initial] B: formula 'open(x)': unknown function",
    BOX + "[boundary.left]": "unknown boundary 'left'; known: xmax, xmin, ymax, ymin",
    BOX + '[boundary]\nvelocity = "slip"': "as in [boundary.walls]",
    BOX + "[boundary.xmin]\nvelocity = slip": "put words and formulas in quotes",
    BOX + "[boundary.xmin]\nvelocity = “slip”": "straight quotes",
    BOX + '[boundary.xmin]\nvelocity = "outlet"': (
        "[boundary.xmin] velocity 'outlet' (did you mean 'outflow'?)"
    ),
    BOX + '[boundary.xmin]\nvelocity = ["1/x", 0]': "[boundary.xmin] velocity is not finite at",
    BOX + '[boundary.xmin]\nmagnetic = "insulating."': "did you mean 'insulating'?",
    "```toml\n" + BOX: "leave out the fences",
    BOX + '[boundary.xmin]\nmagnetic = "insulated"': "did you mean 'insulating'?",
    BOX
    + "[boundary.xmin]\nmagnetic = -1": "[boundary.xmin] magnetic must be a finite non-negative",
    BOX + '[boundary.xmin]\nvelocity = "slip"\n[boundary.XMIN]\nvelocity = "outflow"': (
        "conflicting velocity"
    ),
    BOX + "[report]\nprobes = [[3, 0]]": "[report] probes: the probe at (3, 0) lies outside",
    BOX + '[report]\nforces = ["wall"]': "[report] forces: unknown boundary 'wall'",
    BOX
    + "periodic = "
    + "[" * 5000: "line 4: brackets or dotted keys are nested deeper than the limit",
    BOX + "a." * 5000 + "a = 1": "line 4: brackets or dotted keys are nested deeper than the limit",
    BOX + "#" * 2**20: "the limit for a case file",
}


@pytest.mark.parametrize(("contents", "cause"), REFUSALS.items(), ids=REFUSALS.values())
def test_refusals_name_the_file_the_place_and_the_cause(contents, cause, read, tmp_path):
    with pytest.raises(InputError) as caught:
        read(contents)
    message = str(caught.value)
    assert (
        message.startswith(f"{tmp_path / 'my case.toml'}: ")
        and cause in message
        and message.isprintable()
    )


VALUES = [
    "0",
    "-1",
    "3",
    "1e308",
    "5e-324",
    "inf",
    "nan",
    "0x" + "f" * 290,
    "true",
    "1979-05-27",
    "[]",
    "[[]]",
    "{}",
    "{a = 1}",
    "[1, [2]]",
    "[[1], [2, 3]]",
    '[1, "x"]',
    "[1e300, 1e300]",
    '""',
    '"x"',
    '"1/0"',
    '"9^9^9"',
    '"t"',
    r'"\u0000"',
    r'"a\nb"',
    '"slip"',
    '"."',
    '"""',
    "'",
]


def mutated(text, chance):
    """The text with one or two slips: another value, a lost or moved line, a changed character."""
    for _ in range(chance.randint(1, 2)):
        value = chance.choice(list(re.finditer(r'(?<== ).*|(?<=[ \[])(?:[-\d.]+|"[^"\n]*")', text)))
        lines = text.split("\n")
        line, at = lines.pop(chance.randrange(len(lines))), chance.randrange(len(text))
        text = chance.choice(
            [
                *4 * [text[: value.start()] + chance.choice(VALUES) + text[value.end() :]],
                "\n".join(lines),
                "\n".join([*lines, line]),
                text[:at] + chance.choice("[]{}\"'\\.,=#\n\0 é\u2028") + text[at + 1 :],
            ]
        )
    return text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        CHANNEL,
        BOX + 'grading = [1, 1]\nperiodic = ["x"]\n[boundary.ymin]\nE = "x"\n'
        '[exact]\np = "y"\n[physics]\nHa = 2\nB0 = [0, "1 + x"]\n',
    ],
    ids=["file", "box"],
)
def test_damaged_cases_give_a_problem_or_an_input_error(text, read, tmp_path):
    chance = random.Random(0)
    for _ in range(300):
        try:
            read(mutated(text, chance))
        except InputError as error:
            assert str(error).startswith(str(tmp_path)) and str(error).isprintable()


@pytest.mark.parametrize(("name", "dim"), [("cylinder", 2), ("pipe", 3)])
def test_examples(name, dim):
    problem = read_case(ROOT / "examples" / f"{name}.toml")
    assert (problem.name, problem.mesh.dim) == (name, dim)


def test_every_case_in_the_manual_is_valid(read):
    text = "".join(page.read_text(encoding="utf-8") for page in MANUAL)
    snippets = re.findall(r"```toml\n(.*?)```", text, re.DOTALL)
    assert snippets
    for snippet in snippets:
        read(snippet)


def test_the_manual_has_every_key():
    text = "".join(page.read_text(encoding="utf-8") for page in MANUAL)
    assert not [
        key for keys in (*TABLES.values(), BOUNDARY_KEYS) for key in keys if f"`{key}`" not in text
    ]
