"""A lab's own functions, objects and QCoDeS instruments in the place of drivers."""
