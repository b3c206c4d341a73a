"""The unit operations. Each kind writes its Pyomo variables and constraints through a `Builder`."""
