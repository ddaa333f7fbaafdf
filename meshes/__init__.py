"""Geometry: CAD and mesh files, voxels, regions, strut lattices and printable files."""
