# reachmark with conda. From this folder's parent:
#     conda env create --file envs/environment.yaml && conda activate reachmark && pip install --no-deps .
# A test holds this list in step with pyproject.toml. The environment itself has not been built or tested.
name: reachmark
channels: [conda-forge, bioconda, nodefaults]
dependencies:
  - python>=3.11,<3.14
  - pip
  - arviz>=0.23,<2
  - certifi
  - cmdstanpy>=1.2,<2
  - python-duckdb>=1.4
  - filelock>=4
  - formulaic>=1.2,<2
  - h5netcdf>=1.6
  - h5py>=3.12
  - jinja2>=3.1
  - matplotlib-base>=3.10
  - numba>=0.68,<0.69
  - numpy>=2.2
  - nutpie>=0.16.8,<=0.16.11
  - pandas>=3.0
  - psutil>=6
  - pillow>=10
  - platformdirs>=4
  - pyarrow>=21
  - pydantic>=2.11,<3
  - pygments>=2.19
  - python-calamine>=0.5
  - pyyaml>=6
  - rdata>=1.0,<2
  - rich>=14
  - scipy>=1.15
  - snakemake-minimal>=9.27.2,<9.28
  - threadpoolctl>=3.5
  - typer>=0.20
  - python-tzdata
  - xarray>=2025.1
  - snakemake-executor-plugin-slurm>=2.8,<3
