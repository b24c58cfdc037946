"""What a ride costs, and whether the rider takes it."""
