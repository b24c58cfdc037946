"""From the coordinates and zones in a file to the nodes of the map."""
