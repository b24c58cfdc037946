"""Public transport: reading GTFS timetables, and finding journeys in them."""
