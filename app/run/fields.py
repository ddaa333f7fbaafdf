"""The fields that are written with a design."""

import numpy as np

from lattopt.meshes.arrays import Floats
from lattopt.optimizer.stress import StrutStress
from lattopt.optimizer.structure import Response, Structure


def design_fields(structure: Structure, response: Response) -> dict[str, Floats]:
    gamma, kappa = structure.everywhere(response.design, 1.0)
    return {"density": gamma * kappa, "gamma": gamma, "kappa": kappa}


def stresses(structure: Structure, response: Response) -> list[Floats]:
    """The von Mises stress in each cell's struts, for each load case. Collective."""
    stress = StrutStress(structure, response)
    return [np.sqrt(stress.squared(index)[0]) for index in range(len(response.solutions))]
