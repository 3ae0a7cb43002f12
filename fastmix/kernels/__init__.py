"""Compiled code that knows only arrays. It is handed a likelihood and a prior (interfaces.py), and knows no model."""
