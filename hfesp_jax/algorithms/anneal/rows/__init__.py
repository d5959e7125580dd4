"""The search for many jobs: one job order, which every machine keeps."""
