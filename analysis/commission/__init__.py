"""Commissioning: from a camera and a light to a set-up that closes the loop."""
