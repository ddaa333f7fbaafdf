# DOLFINx, PETSc and MPI from conda-forge. lattopt uses them, and adds no second MPI.
#   conda env create -f environment.yml && conda activate lattopt && pip install .
name: lattopt
channels: [conda-forge]
dependencies:
  - python=3.12
  - fenics-dolfinx=0.11
  - petsc=*=*real*
  - petsc4py
  - mpich
  - mpi4py
  - c-compiler
  - pytorch-cpu>=2.9,<2.16
  - python-gmsh>=4.13
  - h5py
  - pyvista
  - pip
