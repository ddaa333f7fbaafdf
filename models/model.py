"""A lattice material model, and its file: plain arrays and metadata in a numpy archive."""

import hashlib
import io
import json
import logging
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.errors import InputError
from lattopt.models.material import Material
from lattopt.models.tables.table import PropertyTable
from lattopt.models.tensors import cholesky_factor
from lattopt.models.thickness import ThicknessLaw

FORMAT_VERSION = 1
SHIPPED = ("tetra", "tetra-paper", "octet", "bcc", "gyroid")
DATA = Path(__file__).with_name("data")

_METADATA = ("name", "cell", "bounded", "density_range", "poisson_range")
_LAYERS = 4  # three hidden ones and the output; part of the file format
_RANGE_TOLERANCE = 1e-6  # round-off may carry a value this far outside the model's range


@dataclass(frozen=True, eq=False)
class Model:
    """One lattice, of any base material within `poisson_range`.

    `cell` is None, as is `thickness_law`, if only a table of moduli is known. `struts`
    (n, 2, 3) are given for periodic strut cells. `elastic` and `strength` are the layers of
    `pann.network.Network`, which also explains `bounded`.
    """

    name: str
    cell: str | None
    bounded: bool
    density_range: tuple[float, float]
    poisson_range: tuple[float, float]
    table: PropertyTable
    thickness_law: ThicknessLaw | None
    struts: Floats | None
    elastic: list[Floats]
    strength: list[Floats]

    @property
    def symmetry(self) -> str:
        """Either "isotropic", with two moduli, or "cubic", with three."""
        return "isotropic" if len(self.table.moduli) == 2 else "cubic"

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the model's file."""
        return hashlib.sha256(self.to_bytes()).hexdigest()[:16]

    @cached_property
    def module(self) -> Any:
        """The network as a TorchScript module. Imports torch."""
        from lattopt.models.pann.evaluation import network_of, scripted

        return scripted(network_of(self))

    def __getstate__(self) -> dict[str, Any]:
        """To send it to another rank. TorchScript cannot be pickled."""
        return {name: value for name, value in vars(self).items() if name != "module"}

    def aspect_ratio(self, density: ArrayLike) -> Floats:
        """The strut diameter or sheet thickness over the cell size."""
        return self._known_thickness_law().aspect_ratio(density)

    def density(self, aspect_ratio: ArrayLike) -> Floats:
        """The inverse of `aspect_ratio`."""
        return self._known_thickness_law().density(aspect_ratio)

    def check(self, density: ArrayLike, poissons_ratio: float) -> None:
        """Raise `InputError` for a density or a Poisson's ratio outside the model's range."""
        for label, given, (low, high) in (
            ("density", np.ravel(density), self.density_range),
            ("Poisson's ratio", np.ravel(poissons_ratio), self.poisson_range),
        ):
            is_inside = (given >= low - _RANGE_TOLERANCE) & (given <= high + _RANGE_TOLERANCE)
            outside = given[~is_inside]  # NaN too
            if len(outside):
                raise InputError(
                    f"{label} {outside[0]:g} is outside the range of the model "
                    f"'{self.name}', {low:g} to {high:g}"
                )

    def material(self, youngs_modulus: float, poissons_ratio: float) -> Material:
        """The lattice in one base material, in the units of its Young's modulus. Imports torch."""
        if not 0 < youngs_modulus < np.inf:
            raise InputError(f"Young's modulus must be positive, not {youngs_modulus:g}")
        self.check([], poissons_ratio)
        from lattopt.models.pann.evaluation import NetworkMaterial

        return NetworkMaterial(self, float(youngs_modulus), float(poissons_ratio))

    def stiffness(self, density: float, youngs_modulus: float, poissons_ratio: float) -> Floats:
        """C* = G Gᵀ in Voigt's notation, (6, 6)."""
        moduli = self.material(youngs_modulus, poissons_ratio).moduli(np.array([density]))[0]
        factor = cholesky_factor(moduli[:, 0])
        return factor @ factor.T

    def to_bytes(self) -> bytes:
        """The model's file. Its keys, the table's field names among them, are the file format."""
        metadata = {key: getattr(self, key) for key in _METADATA}
        arrays = {
            "metadata": json.dumps({"format_version": FORMAT_VERSION, **metadata}),
            "sizing": self.thickness_law and self.thickness_law.values,
            "struts": self.struts,
            **{f"table_{key}": values for key, values in vars(self.table).items()},
            **{f"elastic_{depth}": layer for depth, layer in enumerate(self.elastic)},
            **{f"strength_{depth}": layer for depth, layer in enumerate(self.strength)},
        }
        file = io.BytesIO()
        np.savez(file, allow_pickle=False, **{k: v for k, v in arrays.items() if v is not None})
        return file.getvalue()

    def _known_thickness_law(self) -> ThicknessLaw:
        if self.thickness_law is None:
            raise InputError(
                f"the model '{self.name}' has moduli but no geometry; "
                "train it with its cell: lattopt material train CELL --table FILE"
            )
        return self.thickness_law


def load_model(name_or_path: str | Path) -> Model:
    """A shipped model by its name, or a file that `lattopt material train` wrote."""
    name = str(name_or_path)
    path = DATA / f"{name}.npz" if name in SHIPPED else Path(name)
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        raise InputError(unknown_name(name)) from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    try:
        model = _decode(data, path)
    except InputError:
        raise
    except Exception as error:  # numpy, zipfile and json each have several of their own
        raise InputError(
            f"{path}: is not a material model, or is damaged; `lattopt material train` makes one"
        ) from error
    if model.table.stress is None:
        logging.getLogger(__name__).warning(
            "the model '%s' was made from moduli alone: the stress in its struts is an estimate "
            "from their strain energy, and buckling is not checked",
            model.name,
        )
    return model


def unknown_name(name: str) -> str:
    """The message for a name that is no model, with the nearest that is."""
    near = get_close_matches(name.lower(), SHIPPED, 1)
    hint = f"did you mean '{near[0]}'?" if near else f"the shipped ones are {', '.join(SHIPPED)}"
    return f"'{name}' is neither a file nor a material model; {hint}"


def _decode(data: bytes, path: Path) -> Model:
    arrays = dict(np.load(io.BytesIO(data), allow_pickle=False))
    metadata = json.loads(str(arrays.pop("metadata")))
    if metadata["format_version"] != FORMAT_VERSION:
        raise InputError(
            f"{path}: has format version {metadata['format_version']}, and this lattopt reads "
            f"{FORMAT_VERSION}; update lattopt, or train the model again"
        )
    if not all(np.isfinite(values).all() for values in arrays.values()):
        raise ValueError("not finite")
    columns = {k.removeprefix("table_"): v for k, v in arrays.items() if k.startswith("table_")}
    name, cell, bounded, densities, ratios = (metadata[key] for key in _METADATA)
    return Model(
        name,
        cell,
        bounded,
        tuple(densities),
        tuple(ratios),
        PropertyTable(**columns),
        ThicknessLaw(arrays["sizing"]) if "sizing" in arrays else None,
        arrays.get("struts"),
        [arrays[f"elastic_{depth}"] for depth in range(_LAYERS)],
        [arrays[f"strength_{depth}"] for depth in range(_LAYERS)],
    )
