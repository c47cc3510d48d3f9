from support.daemon import board, client, daemon, serve, shared_daemon, shared_plant  # noqa: F401
