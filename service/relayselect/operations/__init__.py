"""From a parsed request to its response, one route to a file. Nothing here knows of HTTP."""
