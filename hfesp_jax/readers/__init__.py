"""Reading instances, results, timetables and prices.

`formats` turns a file's bytes into grids of cells. `sheets`, `erp` and `prices` work out what the cells mean.
`read` chooses among them, and among the readers of JSON and of benchmarks.
"""
