"""Whether a set-up can work, before any light goes on."""
