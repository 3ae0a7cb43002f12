"""The evidence of a model with hundreds of parameters and a smooth likelihood, where random walks would crawl.

modes.py optimizes to a mode and gives Laplace's approximation there. bridge.py corrects that by Monte Carlo.
"""
