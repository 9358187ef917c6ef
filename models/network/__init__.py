"""The balance at each bus, the linearized power flow, and the lines' losses."""
