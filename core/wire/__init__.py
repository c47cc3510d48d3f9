"""What goes over ZeroMQ: messages, sockets, keys and addresses."""
