"""The paper's one-off problem: a single round, solved and bounded."""
