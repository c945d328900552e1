"""Refusing input that only the other model can use."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pymhd.errors import InputError

if TYPE_CHECKING:
    from pymhd.mhd.problem import Problem


def check_model_input(problem: Problem) -> None:
    if problem.Rem:
        _check_with_induction(problem)
    else:
        _check_without_induction(problem)
    for wall in problem.conditions:
        if not wall.potential.is_zero and (problem.Rem or problem.mesh.dim == 2):
            raise InputError(
                f"{wall.potential.what} needs a 3D problem with {_no_induction(problem)}; "
                "here, give its E instead"
            )


def _no_induction(problem: Problem) -> str:
    return "induction = false" if problem.is_in_si else "Rem = 0"


def _check_with_induction(problem: Problem) -> None:
    if problem.regions:
        raise InputError(
            f"solid regions need the model without induction, {_no_induction(problem)}; "
            "with induction, leave them out of the mesh and make the walls thin conductors"
        )


def _check_without_induction(problem: Problem) -> None:
    given = {
        "an initial B": problem.initial_B is not None,
        "a source in Faraday's law": not problem.data["source"].is_zero,
        "a reconnection point": problem.reconnection_point is not None,
    }
    for what, is_given in given.items():
        if is_given:
            raise InputError(
                f"with {_no_induction(problem)}, B is the applied field, so there cannot be {what}"
            )
