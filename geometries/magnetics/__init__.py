"""Half a pole of an axial-flux rotor with the air around it."""
