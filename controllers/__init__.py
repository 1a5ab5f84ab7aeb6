"""Ready-made control laws, as functions that return an `Automaton`, and the mathematics that designs them."""
