"""Branch and bound: a proof that no support fits better, or a lower bound on the best one."""
