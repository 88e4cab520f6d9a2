# conda env create -f environment.yml && conda activate epiflow && pip install --no-deps .
name: epiflow
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - matplotlib>=3.10
  - netcdf4>=1.7
  - numba>=0.62
  - numpy>=2.2
  - openpyxl>=3.1
  - pandas>=2.2
  - platformdirs>=4
  - pydantic>=2.11
  - pygments>=2.18
  - pyyaml>=6
  - scipy>=1.15
  - seaborn>=0.13.2
  - snakemake>=9.27
  - snakemake-executor-plugin-cluster-generic>=1.0.9
  - snakemake-executor-plugin-slurm>=2.8
  - sympy>=1.13
  - xarray>=2025.1
