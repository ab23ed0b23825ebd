"""An axial-flux generator: magnetostatics of the rotor, its winding and the load."""
