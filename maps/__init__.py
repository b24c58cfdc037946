"""Roads in; travel times, paths and snapping out."""
