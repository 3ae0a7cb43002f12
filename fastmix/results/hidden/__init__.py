"""What hidden causes mean for a result. search/hidden/ computes their evidence.

weighing.py   the edges that are weighed against hidden causes, their probabilities, and the reason ``hidden``
allowing.py   under ``hidden_causes="model"``, the probabilities and the verdict with hidden causes allowed for
slopes.py     under the same setting, the classes and their slopes
"""
