# What jobs need under `--software-deployment-method conda`. They take pwcore itself from the
# installation that started the run.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python =3.11
  - pip
  - pip:
      - filelock==4.6.1
      - h5py==3.16.0
      - llvmlite==0.50.0
      - matplotlib==3.11.2
      - numba==0.68.1
      - numpy==2.4.6
      - openpyxl==3.1.5
      - pandas==3.1.2
      - platformdirs==4.15.1
      - pyarrow==26.0.1
      - pysindy==2.1.0
      - scikit-learn==1.9.1
      - scipy==1.17.1
      - torch==2.13.0
