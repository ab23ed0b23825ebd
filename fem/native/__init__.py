"""C that holds no physics, and its binding to Python."""
