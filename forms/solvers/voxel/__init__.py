"""Matrix-free elasticity on voxels, solved by conjugate gradients around a multigrid cycle."""
