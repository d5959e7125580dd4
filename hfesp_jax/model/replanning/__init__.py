"""Planning again while a plan is under way: what has happened, and the repair of what has not.

`situation.py` splits the earlier plan into *facts*, whose processing has begun, and *open* operations.
`network.py` turns that into lists of whole numbers. A `Board` holds a queue for each machine and works out the
times that follow, and `repair.py` searches among boards. Throughout, an operation *begins* when its set-up
does, and *starts* when its processing does. A *row* is an operation as the earlier plan or the actuals state
it.
"""
