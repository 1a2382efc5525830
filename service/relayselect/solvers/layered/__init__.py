"""The exact search behind `algorithm="optimal"`.

    portfolio.py      shares the work between the two searches below
    set_graph/        closes the gap of a hard network with one threshold, by listing branches between sets
    gap/              closes the gap between the incumbent and the bound of any network, one target at a time
    pruning/          the constraint model of one target, and the propagation that shrinks its domains
    relay_search.py   decides a target without interference, by branching on one relay at a time
    state_search/     decides a target with interference, by searching over the states of the trellis
    structures/       bitsets and the hash table of states

Each part imports only from those below it. Start reading at `gap/driver.py`. docs/algorithm.md works
through an example, and docs/glossary.md defines the terms. In shapes, N is the number of pairs and L of hops.
"""
