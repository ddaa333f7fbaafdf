"""The natural frequencies and buckling factors that a case asks for. Everything is collective."""

import logging
from dataclasses import dataclass

from lattopt.forms.modes import measures
from lattopt.forms.solvers.analysis import Stalled
from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.errors import RunError
from lattopt.optimizer.continuum import Continuum, Response
from lattopt.optimizer.spectra import Spectra, Spectrum

logger = logging.getLogger(__name__)

_MOSTLY = 0.5  # of a mode's energy: with more in empty cells, no material holds what moves
_PRESENT = 0.5  # the γ above which a cell's movement sets the scale of a shape


@dataclass(frozen=True)
class FoundModes:
    frequencies: list[float] | None
    buckling_factors: dict[str, float]  # of the load cases that can buckle
    shapes: dict[str, Floats]  # by the field's name, each (nodes, dim)


def find_modes(
    continuum: Continuum,
    response: Response,
    filled: Floats | None = None,
    tolerance: float | None = None,
) -> FoundModes:
    """`response` must be the continuum's latest. For `filled`, see `Spectra`.

    A `tolerance` replaces the usual ones. Raises `RunError` if a solve does not converge.
    """
    case, spectra = continuum.problem.case, Spectra(continuum, filled)
    frequencies, factors = None, {}
    shapes: dict[str, Floats] = {}
    if case.mode_count:
        logger.info("finding the natural frequencies")
        spectrum = _vibration(
            continuum, spectra, response, tolerance or measures.FREQUENCY_TOLERANCE
        )
        frequencies = measures.frequencies_of(spectrum.values)
        shapes |= zip(measures.shape_names(len(frequencies)), spectrum.shapes, strict=True)
    if case.finds_buckling:
        logger.info("finding the buckling factors")
        lowest = _buckling(continuum, spectra, response, tolerance or measures.BUCKLING_TOLERANCE)
        factors = {name: float(1 / each.values[0]) for name, each in lowest.items()}
        names = measures.buckling_names(factors, len(response.solutions))
        shapes |= {field: lowest[name].shapes[0] for field, name in names.items()}
    return FoundModes(frequencies, factors, _scaled(continuum, response, shapes))


def _vibration(
    continuum: Continuum, spectra: Spectra, response: Response, tolerance: float
) -> Spectrum:
    """Under the supports that give the lowest first frequency."""
    count = continuum.problem.case.mode_count
    try:
        found = [spectra.vibration(response, i, count, tolerance) for i in spectra.mounted_cases]
    except Stalled as stall:
        raise RunError(f"the natural frequencies were not found: {stall}") from stall
    spectrum = max(found, key=lambda each: each.values.max(initial=0))
    if len(spectrum.values) < count:
        logger.warning("analysis.modes: so few cells have only %d modes", len(spectrum.values))
    is_delivered = continuum.problem.case.lattice is None
    if (
        is_delivered
        and spectrum.shapes
        and spectra.void_share(response, spectrum.shapes[0]) > _MOSTLY
    ):
        logger.warning(
            "the first mode bends mostly empty cells, so the design leaves a mass with nothing to "
            "hold it; give limits.frequency, or an acceleration"
        )
    return spectrum


def _buckling(
    continuum: Continuum, spectra: Spectra, response: Response, tolerance: float
) -> dict[str, Spectrum]:
    """Of the load cases that can buckle."""
    found = {}
    for index, case in enumerate(continuum.problem.load_cases):
        try:
            spectrum = spectra.buckling(response, index, 1, tolerance)
        except Stalled as stall:
            message = f'the buckling factor of load case "{case.name}" was not found: {stall}'
            raise RunError(message) from stall
        if not len(spectrum.values):
            logger.info('load case "%s" cannot buckle: it compresses too little', case.name)
            continue
        found[case.name] = spectrum
    return found


def _scaled(
    continuum: Continuum, response: Response, shapes: dict[str, Floats]
) -> dict[str, Floats]:
    if not shapes:
        return {}
    gamma = continuum.to_all_cells(response.design[0], 1.0)
    in_material = continuum.domain.lump(gamma > _PRESENT) != 0
    return {
        name: measures.display_scale(shape[in_material], continuum.comm) * shape
        for name, shape in shapes.items()
    }
