"""Several operators in one city, and the taxis that take what they leave."""
