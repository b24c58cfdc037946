"""Roads in; travel times, paths and snapping out."""

from jitney.maps.shortest_paths.travel_times import TravelTimes

__all__ = ["TravelTimes"]
