"""What turns Python functions into kernels, and what kernels need while they run."""
