"""The routes that are in outage in the fewest snapshots. `planner` is the way in; see docs/snapshots.md."""


def warm_up() -> None:
    """Compile or load the kernels, which are those of `routing.depth_first`, by one probe of a single link."""
    from relayselect.solvers.routing.depth_first.workspace import warm_up

    warm_up()
