"""What a search found, and the choice of one plan from its front."""
