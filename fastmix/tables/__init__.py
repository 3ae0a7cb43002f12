"""The result tables: their `schemas`, and the `rows` that one `analysis` adds, with `edge_rows` and `contrast_rows`."""

from fastmix.moved import former_names

__getattr__ = former_names(__name__)
