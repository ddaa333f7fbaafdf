"""Stanford PLY, binary or text."""

import io
from pathlib import Path

import numpy as np
from trimesh.exchange.ply import load_ply

from lattopt.meshes.errors import InputError
from lattopt.meshes.part import Part
from lattopt.meshes.solids import surface_part, triangulate
from lattopt.meshes.text import decode


def read(path: Path) -> Part:
    content = path.read_bytes()
    if b"format binary" not in content[:4096]:
        content = decode(content, str(path)).encode()
    loaded = load_ply(io.BytesIO(content), fix_texture=False, skip_materials=True)
    if loaded.get("faces") is None:
        raise InputError("the file holds points and no faces: it is a point cloud, or cut short")
    points = np.array(loaded["vertices"], float)
    return surface_part([(points, triangulate(points, loaded["faces"]))])
