"""Planning again while a plan is under way: what has happened, and the repair of what has not."""
