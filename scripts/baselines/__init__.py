"""CPU evaluators and solvers to compare with."""
