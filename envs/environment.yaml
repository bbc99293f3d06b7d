# conda env create -f envs/environment.yaml && conda activate mfdr-engine && pip install --no-deps .
name: mfdr-engine
channels:
  - conda-forge  # without `nodefaults`, which conda 26.7 looks up as a channel, and fails to find on a mirror
dependencies:
  - python >=3.11,<3.14  # on a newer one, pip may need a compiler for Snakemake's libraries
  - pip
  - anndata >=0.11
  - formulaic >=1.1
  - h5py >=3.11
  - jinja2 >=3.1
  - jsonschema >=4.20
  - llvmlite >=0.46
  - markupsafe >=2.1.2
  - matplotlib-base >=3.9
  - numba >=0.64
  - numpy >=2.4.5
  - pandas >=2.3.3
  - pyarrow >=17
  - pygments >=2.17
  - pyreadstat >=1.3
  - pyyaml >=6.0.3
  - rdata >=1.1,<2
  - requests >=2.31
  - scipy >=1.15
  - threadpoolctl >=3.5
  - urllib3 >=2.0.2
  # conda-forge lacks these, or has only older versions.
  - pip:
      - bed-reader >=1.2.1
      - python-calamine >=0.11
      - snakemake >=9.27,<10
      - snakemake-executor-plugin-slurm >=2.8
      - snakemake-interface-executor-plugins >=9.4
