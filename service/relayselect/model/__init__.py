"""What solvers are given: networks, link tables, deadlines, and the terms and limits of the problems."""
