"""The guard: a process that holds every light device that has no watchdog of its own.

It switches them off if the controller dies or freezes, and stays until each has confirmed that.
Because it holds their ports all along, it needs nothing that a frozen controller could keep.
"""
