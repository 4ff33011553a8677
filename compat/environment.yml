# A current R and Python for the comparisons. compat/README.md has the commands.
name: mnormtpy-compat
channels: [conda-forge]
dependencies:
  - python>=3.11
  - pip
  - numba
  - scipy
  - pandas
  - matplotlib-base
  - mpmath
  - pytest
  - hypothesis
  - rpy2
  - r-base
  - r-future.apply
  - r-mass
  - r-mnormt
  - r-multcomp
  - r-mvtnorm>=1.2
  - r-pbivnorm
  - r-psych
  - r-sn
  - r-tmvtnorm
  - r-truncnorm
