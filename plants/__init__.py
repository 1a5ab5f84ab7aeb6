"""Ready-made plants. Each function returns an `Automaton` and takes any of its parameters by keyword."""
