"""The default solver for a plant, which is an instance with rules beyond the paper's shop.

It also serves any other objectives and limits. Only a chain's walk is compiled (`walk.py`): it draws `moves`,
applies them as `edits.py` says, and scores them by `decoding.py`. Between walks, NumPy on the host
(`search.py`) keeps the archive, and decides what each chain minimises next (`steering.py`) and how
(`tasks.py`).
"""
