"""Slotframes: a tree, and cells for retries, that bring each node's packets to a gateway often enough.

`planner.py` leads. It takes trees from `routes.py` and `trees.py`, has `filling.py` give them cells, and keeps only
frames that `measure.py` confirms. `bound.py` proves how short a frame could be. docs/slotframes.md has the method.
"""
