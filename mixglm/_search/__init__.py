"""Starting points that lead EM to the optimum."""
