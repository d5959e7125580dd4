"""Plans and results in words, as the terminal and the reports show them."""
