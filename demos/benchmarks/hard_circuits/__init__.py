"""Circuits that a classical sum of 4,096 Pauli strings cannot resolve, on few enough wires to know the answer."""
