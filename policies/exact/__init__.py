"""The optimum of a round for empty cars: bounds on it, a search toward it, and its proof."""
