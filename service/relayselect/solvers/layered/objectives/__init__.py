"""What to optimise once the best smallest margin is known. docs/objectives.md explains both methods.

    leximin.py          the best second smallest margin, and so on, by yes-or-no solves
    steady.py           the fewest changes to the relays in use that keep the margin near the best
    fewest_changes.py   the same for a given margin; its kernels are in changes/

In shapes, N is the number of pairs and L of hops.
"""
