"""What readers and writers share: the disk, text, JSON, and the conventions of our formats."""
