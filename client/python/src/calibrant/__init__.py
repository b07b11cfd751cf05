"""The Python client of Calibrant."""
