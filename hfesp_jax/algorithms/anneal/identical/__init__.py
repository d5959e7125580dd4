"""The search on buffered stages of identical machines, with no powers: only orders are chosen."""
