"""What is being optimized: variables, objectives and constraints, and the unit cube."""
