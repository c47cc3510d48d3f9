"""The Rig page: the live camera, light by hand, and the steps of commissioning."""
