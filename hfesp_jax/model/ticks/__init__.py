"""An instance in whole numbers of its finest decimals, which is the form that the solvers read."""
