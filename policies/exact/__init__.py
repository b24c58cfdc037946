"""The optimum of a round for empty cars: bounds on it, and its proof."""
