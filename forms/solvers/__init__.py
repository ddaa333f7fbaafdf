"""The two analyses: assembled on any mesh, and matrix-free on voxels."""
