"""What a sweep is to do.

A `job` names data sets (`sources`: `files`, `frames`, `excerpts` of either by their `groups`, `simulations`) and model
settings (`grids`). Each pairing is a task of the `plan`, which `shards` can share out.
"""
