"""What every simulation shares: its model, its methods, its solves and its Jacobian."""
