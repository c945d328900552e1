"""Abaqus's .inp files, with one part. Surfaces, and sets of boundary elements, are boundaries."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pymhd.errors import InputError, shortened
from pymhd.fem.meshes.shapes import LINE, Shape
from pymhd.files import located
from pymhd.io.meshes.abaqus_cards import Card, read_cards
from pymhd.io.meshes.coordinates import Frame, from_cylindrical, from_spherical
from pymhd.io.meshes.faces import by_shape, free_faces
from pymhd.io.meshes.high_order import WITH_NODES
from pymhd.io.meshes.numbers import parse_numbers, positions_in, whole
from pymhd.io.meshes.raw_mesh import KNOWN_SHAPES, RawMesh
from pymhd.linalg.arrays import Array

# The name of an element type holds its family and, except for lines, its number of nodes.
SOLID_TYPE = re.compile(r"[A-Z]*C3D(\d{1,2})[A-Z]*")
PLANE_TYPE = re.compile(r"(?:CPS|CPEG?|D?CAX|[A-Z]*C2D|S?F?M3D|R3D|D?S|STRI)(\d)\w*")
LINE_TYPE = re.compile(r"(?:T[23]D|B[23]|R2D|DC1D)\d\w*")
NODES_ON_EDGES = {9: 8, 27: 20}  # with the corners, of the types that have further nodes
FACE_LABEL = re.compile(r"[SE]([1-6])")
GENERATING = ("ngen", "nfill", "ncopy", "elgen", "elcopy")
MOVING = ("instance", "nmap")
FLATTEN = "write the mesh as one part with every node and element listed, or as Gmsh's .msh"


class Block(NamedTuple):
    """The elements of one card."""

    shape: Shape
    labels: Array  # their numbers in the file
    added: Array  # their numbers in the raw mesh
    corners: Array


def read_abaqus(path: Path) -> RawMesh:
    """Return the points, elements, sets and surfaces in a file."""
    cards = _cards_by_keyword(path)
    deck = Deck()
    with located("in *Node"):
        deck.read_nodes(cards["node"])
    with located("in *Element"):
        for card in cards["element"]:
            deck.read_elements(card)
    with located("in *Elset"):
        for card in cards["elset"]:
            deck.read_set(card)
    with located("in *Surface"):
        for card in cards["surface"]:
            deck.read_surface(card)

    node_sets = [card.options.get("nset", "") for card in cards["nset"] if _is_public(card)]
    deck.mesh.add_node_sets(node_sets)
    for keyword in MOVING:
        if any(card.data.strip() for card in cards[keyword]):
            deck.mesh.remarks.append(
                f"the nodes stay where they are listed; *{keyword.title()} does not move them"
            )
    return deck.mesh


def _cards_by_keyword(path: Path) -> dict[str, list[Card]]:
    """Return the cards of a file, or refuse one whose mesh is not simply listed."""
    cards = defaultdict(list)
    is_assembly = False  # its own nodes are reference points, numbered apart from the part's
    for card in read_cards(path):
        if card.keyword in ("assembly", "end instance", "instance", "end assembly"):
            is_assembly = card.keyword in ("assembly", "end instance")
        if card.keyword == "system":  # it holds for the nodes that follow
            cards["node"].append(card)
        elif not (is_assembly and card.keyword == "node"):
            cards[card.keyword].append(card)
    if len(cards["instance"]) > 1:
        raise InputError(f"an assembly of several instances is unsupported; {FLATTEN}")
    for keyword in GENERATING:
        if cards[keyword]:
            raise InputError(f"*{keyword.title()} is unsupported; {FLATTEN}")
    return cards


def _is_public(card: Card) -> bool:
    """Whether the user named a set. Abaqus/CAE marks those that it makes for itself."""
    return "internal" not in card.options


class Deck:
    """A raw mesh, with the numbers and the sets by which later cards refer to earlier ones."""

    def __init__(self) -> None:
        self.mesh = RawMesh()
        self._node_labels: Array = np.empty(0, dtype=np.int64)  # sorted
        self._blocks: list[Block] = []
        self._sets: dict[str, list[Array]] = defaultdict(list)  # by name in lower case
        self._spellings: dict[str, str] = {}  # names are the same in any letter case

    def read_nodes(self, cards: list[Card]) -> None:
        """Read rows of a number and up to three coordinates, in the last *System before them."""
        tables = [np.empty((0, 4))]
        frame = Frame()
        for card in cards:
            if card.keyword == "system":
                frame = _frame(card)
                continue
            rows = card.table(width=4)
            points = frame.placed(_cartesian(rows[:, 1:], card.options.get("system", "R")))
            tables.append(np.column_stack([rows[:, 0], points]))
        table = np.concatenate(tables)
        self._node_labels, first = np.unique(whole(table[:, 0]), return_index=True)
        if len(first) < len(table):
            raise InputError(f"node numbers are repeated, as in several parts; {FLATTEN}")
        self.mesh.points = table[first, 1:]

    def read_elements(self, card: Card) -> None:
        """Read rows of a number and nodes."""
        shape, count = _element_type(card)
        rows = whole(_rows(card, 1 + count))
        nodes, missing = positions_in(self._node_labels, rows[:, 1:])
        if missing.any():
            raise InputError(
                f"an element names node {rows[:, 1:][missing][0]}, which is not listed"
            )
        if shape == LINE and count == 3:
            nodes = _ends(nodes, self.mesh.points)
        added = self.mesh.add(shape, nodes[:, : NODES_ON_EDGES.get(count, count)])
        block = Block(shape, rows[:, 0], added, nodes[:, : shape.corners])
        self._blocks.append(block)
        if name := card.options.get("elset"):
            self._sets[name.casefold()].append(block.labels)
            self.mesh.add_to_group(shape, added, self._spelling(name))

    def read_set(self, card: Card) -> None:
        """Read the numbers of elements, ranges of them, or the names of other sets."""
        if "generate" in card.options:
            members = self._ranges(card)
        elif re.search(rb"[^\d\s,]", card.data):
            members = _joined([self._named(word) for row in card.rows() for word in row])
        else:
            members = whole(card.numbers())
        name = card.options.get("elset", "")
        self._sets[name.casefold()].append(members)
        if _is_public(card):
            for block in self._elements(members):
                self.mesh.add_to_group(block.shape, block.added, self._spelling(name))

    def read_surface(self, card: Card) -> None:
        """Read rows of an element or a set, and which face of it is meant."""
        name = self._spelling(card.options.get("name", ""))
        if card.options.get("type", "element").lower() != "element" or "combine" in card.options:
            self.mesh.add_node_sets([name])
            return
        by_face = defaultdict(list)
        for word, face, *_ in ([*row, ""] for row in card.rows()):
            by_face[face.upper()].append(self._named(word))
        for face, members in by_face.items():
            for block in self._elements(_joined(members)):
                if block.shape.dim < self.mesh.cell_dim() or face in ("SPOS", "SNEG"):
                    self.mesh.add_to_group(block.shape, block.added, name)  # a whole side of each
                    continue
                for shape, facets in self._faces(block, face):
                    self.mesh.add_to_group(shape, self.mesh.add(shape, facets), name)

    def _faces(self, block: Block, face: str) -> list[tuple[Shape, Array]]:
        """Return the facets that a face's label picks; without one, those that no cell shares."""
        shape = block.shape
        if not face:
            cells = self.mesh.elements(shape.dim)
            facets, rows = free_faces({each: cells[each].corners for each in cells})
            numbers = np.concatenate([each.numbers for each in cells.values()])
            return by_shape(facets[np.isin(numbers[rows], block.added)])
        sides = len(shape.faces[-1])  # in 3D, Abaqus counts the base and the top before the sides
        faces = shape.faces if shape.dim == 2 else shape.faces[sides:] + shape.faces[:sides]
        label = FACE_LABEL.fullmatch(face)
        if not label or int(label[1]) > len(faces):
            raise InputError(f"{shape.plural} have no face {shortened(face, 30)!r}")
        corners = faces[int(label[1]) - 1]
        return [(shape.face_shape(corners), block.corners[:, corners])]

    def _named(self, word: str) -> Array:
        """Return the elements that a number or a set's name stands for. "Instance." may lead it."""
        for key in word.casefold(), word.casefold().partition(".")[2]:
            if key in self._sets:
                return _joined(self._sets[key])
            if key.isascii() and key.isdigit():
                return whole(parse_numbers(key.encode()))
        raise InputError(f"there is no set of elements {shortened(word, 60)!r}")

    def _ranges(self, card: Card) -> Array:
        """Return the elements in rows of a first number, a last one and an optional step."""
        labels = _joined([block.labels for block in self._blocks])
        members = []
        for row in card.rows():
            bounds = whole(parse_numbers(" ".join(row).encode())).tolist()
            if len(bounds) not in (2, 3) or min(bounds) < 1:
                raise InputError("generate needs a first and a last number, and may take a step")
            first, last, step = [*bounds, 1][:3]
            is_member = (first <= labels) & (labels <= last) & ((labels - first) % step == 0)
            members.append(labels[is_member])
        return _joined(members)

    def _elements(self, labels: Array) -> Iterator[Block]:
        """Yield the elements with these labels."""
        for shape, *columns in self._blocks:
            chosen = np.isin(columns[0], labels)
            if chosen.any():
                yield Block(shape, *(column[chosen] for column in columns))

    def _spelling(self, name: str) -> str:
        return self._spellings.setdefault(name.casefold(), name)


def _frame(card: Card) -> Frame:
    """Return the frame of a *System: an origin, a point on its x axis, and one in its xy plane."""
    rows = card.table(width=6)
    if not len(rows):
        return Frame()
    origin, on_x_axis = rows[0].reshape(2, 3)
    if len(rows) == 1 and len(card.numbers()) <= len(origin):
        return Frame(origin)
    x = on_x_axis - origin
    if len(rows) == 1:  # the frame keeps the z axis
        return Frame.along(origin, x=x, z=np.array([0.0, 0.0, 1.0]))
    with np.errstate(all="ignore"):  # axes that are not finite are refused
        return Frame.along(origin, x=x, z=np.cross(x, rows[1, :3] - origin))


def _cartesian(coordinates: Array, system: str) -> Array:
    """Return the points with rectangular, cylindrical or spherical coordinates."""
    first, second, third = coordinates.T
    match system[:1].upper():
        case "R":
            return coordinates
        case "C":
            return from_cylindrical(first, azimuth=second, z=third)
        case "S":
            return from_spherical(first, azimuth=second, elevation=third)
    raise InputError(f"SYSTEM must be R, C or S, not {shortened(system, 30)!r}")


def _element_type(card: Card) -> tuple[Shape, int]:
    """Return the shape of a card's elements, and their number of nodes."""
    name = card.options.get("type", "").upper()
    if LINE_TYPE.fullmatch(name):
        return LINE, 3 if card.first_row_length() > 3 else 2
    for pattern, dim in (SOLID_TYPE, 3), (PLANE_TYPE, 2):
        match = pattern.fullmatch(name)
        count = int(match[1]) if match else 0
        if shape := WITH_NODES.get((dim, NODES_ON_EDGES.get(count, count))):
            return shape, count
    raise InputError(f"elements of type {shortened(name, 30)!r} are unsupported; {KNOWN_SHAPES}")


def _rows(card: Card, width: int) -> Array:
    numbers = card.numbers()
    if len(numbers) % width:
        raise InputError(f"expected rows of {width} numbers; the file may be truncated")
    return numbers.reshape(-1, width)


def _ends(lines: Array, points: Array) -> Array:
    """Return the two ends of lines with three nodes. Writers differ on their order."""
    start, second, third = points[lines.T]
    with np.errstate(all="ignore"):  # a point that is not finite is refused later
        to_second = np.linalg.norm(second - start, axis=1)
        to_third = np.linalg.norm(third - start, axis=1)
    return np.column_stack([lines[:, 0], np.where(to_second > to_third, lines[:, 1], lines[:, 2])])


def _joined(arrays: list[Array]) -> Array:
    return np.concatenate([np.empty(0, dtype=np.int64), *arrays])
