"""Reading road maps, and finding travel times, paths and nearest nodes on them."""

from jitney.maps.shortest_paths.travel_times import TravelTimes

__all__ = ["TravelTimes"]
