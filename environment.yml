name: rsd-explore
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - bokeh>=3.8
  - cachetools>=5.5
  - clarabel>=0.11
  - cvxpy>=1.7
  - defusedxml>=0.7
  - highspy>=1.11
  - holoviews>=1.23.1
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2
  - panel>=1.9
  - panel-material-ui>=0.16
  - param>=2.3
  - scipy>=1.15
  - scs>=3.2
  - tabulate>=0.9
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - jupyterlab>=4
  - jupyter_bokeh>=4
  - pip
  - pip:
      - -e .
