"""Where an object was between its fixes, or will be after them."""
