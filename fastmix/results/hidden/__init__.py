"""What hidden causes mean for a result.

weighing.py   which arrows to weigh, the probabilities that come of it, and the reason `hidden`
allowing.py   for ``hidden_causes="model"``: the graphs' probabilities and the verdict, with the rivals let in
slopes.py     and the classes and their slopes
"""
