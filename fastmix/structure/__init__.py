"""Graphs: how they are written, what the user knows of them, which are candidates, and which to propose."""
