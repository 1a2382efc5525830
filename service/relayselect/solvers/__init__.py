"""The algorithms, one to a file. `dispatch.solve` runs any of them."""
