"""Raw OpenStreetMap data, from files or downloads."""
