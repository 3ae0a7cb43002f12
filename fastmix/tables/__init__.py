"""The result tables: their `schemas`, and the `rows` that one `analysis` adds to each, with its `edge_rows`."""

from fastmix.moved import former_names

__getattr__ = former_names(__name__)
