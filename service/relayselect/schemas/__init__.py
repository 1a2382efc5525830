"""The wire format, shared by the server, the client and the plain Python calls."""
