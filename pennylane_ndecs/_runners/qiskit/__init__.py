"""The runners for Qiskit's devices. Only this folder imports Qiskit, and only when such a device is wrapped."""
