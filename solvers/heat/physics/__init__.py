"""The laws of conduction, convection and radiation."""
