# conda env create -f envs/environment.yaml && conda activate mfdr-engine && pip install --no-deps .
name: mfdr-engine
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python >=3.11
  - pip
  - anndata >=0.11
  - formulaic >=1.1
  - h5py >=3.10
  - jinja2 >=3.1
  - jsonschema >=4.20
  - llvmlite >=0.44
  - markupsafe >=2.1
  - matplotlib-base >=3.9
  - numba >=0.61
  - numpy >=2.0
  - pandas >=2.2
  - pyarrow >=17
  - pygments >=2.17
  - python-calamine >=0.11
  - pyyaml >=6
  - rdata >=1.1
  - requests >=2.31
  - scipy >=1.13
  - snakemake-minimal >=9.27,<10
  - snakemake-executor-plugin-slurm >=2.8
  - threadpoolctl >=3.5
  - urllib3 >=2
