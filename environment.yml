# The official build of DOLFINx, and all else that plumetrace needs to run.
name: plumetrace
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.13
  - fenics-dolfinx=0.11.0
  - petsc=3.25.*=real*
  - petsc4py=3.25
  - mpich=5.0
  - mpi4py=4.1
  - libblas=*=*openblas
  - c-compiler
  - h5py=3.16
  - matplotlib-base=3.11
  - meshio=5.3
  - numpy=2.5
  - openpyxl=3.1
  - pillow>=12
  - pyogrio>=0.12
  - pyproj>=3.7
  - python-gmsh=4.15
  - rich=15
  - scipy=1.18
  - setuptools>=77  # FFCx compiles forms with it
  - shapely>=2.1
  - pip
