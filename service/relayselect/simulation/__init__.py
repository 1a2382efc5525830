"""Monte-Carlo outage over simulated channels: in process, over HTTP or on Dask."""
