"""Forward propagation in which the column of each partial is a formula, known when generating."""
