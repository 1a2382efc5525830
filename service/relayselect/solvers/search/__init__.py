"""The exact search behind `algorithm="optimal"`. docs/algorithm.md walks through it, file by file."""
