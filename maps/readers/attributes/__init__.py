"""What a link's attributes say about its direction, its speed and who may use it."""
