"""CPU solvers to compare with."""
