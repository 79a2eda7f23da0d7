"""Makes a program fit for floating-point solvers, and checks their plans against the original."""
