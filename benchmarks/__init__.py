"""Speed, accuracy and memory, beside other Python solvers. Run `python -m benchmarks` from the checkout."""
