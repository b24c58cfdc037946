"""File handling that maps need and the simulator reuses: errors, caches, tables, downloads."""
