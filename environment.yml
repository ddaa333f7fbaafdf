# What lattopt takes from conda-forge. ./lattopt builds .venv from it; on Linux x86-64 it takes the
# exact builds in environment-linux-64.txt, which scripts/lock.sh writes from this file. By hand:
#   conda env create -f environment.yml && conda activate lattopt && pip install .
# pip adds manifold3d, and lib3mf for the tests: conda-forge has neither.
name: lattopt
channels: [conda-forge]
dependencies:
  - python=3.12
  - pip
  - setuptools>=77
  - c-compiler
  # The solvers
  - fenics-dolfinx=0.11
  - petsc=*=*real*
  - petsc4py
  - slepc4py
  - scikit-sparse
  - mpich
  # The dependencies in pyproject.toml
  - aiohttp>=3.10
  - cyclopts>=4.25
  - h5py>=3.12
  - jinja2>=3.1
  - lxml>=5
  - matplotlib-base>=3.9
  - mpi4py>=4.1
  - nicegui<5
  - numba>=0.62
  - numpy>=2.0.1
  - pillow>=10.3
  - psutil>=6
  - pydantic>=2.12
  - python-gmsh>=4.13
  - pytorch-cpu>=2.9,<2.16
  - pyvista>=0.45
  - scikit-image>=0.24
  - scipy>=1.14
  - threadpoolctl>=3.5
  - vtk-base>=9.3
  # gmsh's CAD kernel. Its other build brings ffmpeg, which conflicts with older NVIDIA drivers.
  - occt=*=novtk*
  # For ./check
  - hypothesis
  - meshio
  - mypy
  - networkx
  - pytest
  - pytest-xdist
  - rtree
  - ruff
  - trimesh
