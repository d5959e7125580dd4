"""A scheduling problem as its user states it: jobs, machines, calendars, resources and the tariff."""
