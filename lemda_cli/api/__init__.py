"""The Python interface to real tracks. The commands on the Earth call it, and print."""
