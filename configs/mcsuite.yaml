# The root of every config. An experiment, a user's file and the command line go on top, in turn.
defaults:
  - _self_
  - model: bond
  - dask: local
  - experiment: null
