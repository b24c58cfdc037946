"""The road network, and the steps that clean a map into one."""
