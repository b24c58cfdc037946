"""The paper's static problem: a single round, solved and bounded."""
