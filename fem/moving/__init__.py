"""A mesh of triangles of which one part turns, spread over the ranks."""
