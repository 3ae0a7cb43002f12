"""Which models to score and how precisely, and the posterior over them. race.py is the way in."""
