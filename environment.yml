name: rsd-explore
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - bokeh>=3.9.2,<4
  - cachetools>=5.5
  - clarabel>=0.11.1
  - cvxpy>=1.8.2
  - defusedxml>=0.7.1
  - highspy>=1.12
  - holoviews>=1.23.2
  - latex2mathml>=3.77
  - numpy>=2.2
  - openpyxl>=3.1.5
  - pandas>=2.2.3
  - panel>=1.9.4
  - param>=2.4.2
  - psutil>=6
  - scipy>=1.15.3
  - scs>=3.2.8
  - tabulate>=0.9
  - threadpoolctl>=3.5
  - tornado>=6.5.7
  - tqdm>=4.67
  # The extra `formats`
  - h5py>=3.16
  - pyarrow>=25
  - pyreadstat>=1.3.3
  - xlrd>=2.0.2
  # The extra `notebook`
  - jupyterlab>=4
  - jupyter_bokeh>=4
  - matplotlib>=3.9
  - pip
  - pip:
      - -e .
