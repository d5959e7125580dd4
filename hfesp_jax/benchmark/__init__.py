"""What `hfesp benchmark` and `hfesp reproduce` run. None of its names is public."""

SIZES = (20, 3, 4), (60, 3, 5), (80, 4, 4), (120, 4, 5)  # jobs, stages and machines, across the paper's range
QUICK_SIZE = SIZES[1]
PAPERS_POPULATION, POPULATION = 100, 16_384
PARTS = "layouts", "ways", "populations", "runs", "lines", "scaling", "research"  # see `parts.TABLES`
