"""Where the servers listen unless told otherwise. Kept apart so that --help needs no ZeroMQ."""

DAEMON_ADDRESS = "127.0.0.1:5570"
PLANT_ADDRESS = "127.0.0.1:5571"
