"""The controller as a service: its state machine, and the server of its clients."""
