"""The event core and the native steppers. Numba compiles these modules; a run never imports them.

They allocate nothing and raise nothing: all memory hangs from a `Core`, and failures are `Outcome`s.
"""
