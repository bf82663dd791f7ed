"""CME's security definition file, in its older dialect and in that of MDP 3.0."""
