"""The driver beneath `run`, which is the same for every algorithm.

`launch.py` chooses the devices and `driver.py` holds the main loop. Each device searches on its own, as an
*island* of the island model (`island.py`), and the islands exchange a few solutions now and then
(`archipelago.py`). This package also plans again when a plan is under way (`replanning.py`).
"""
