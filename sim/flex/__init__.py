"""GTFS-Flex: reading a published on-demand service, applying its rules, and writing one."""
