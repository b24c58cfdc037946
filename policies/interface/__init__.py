"""What a policy is given and what it returns: the round, the plan and the check of a plan."""
