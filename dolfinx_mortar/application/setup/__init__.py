"""From a case to a system: its bodies, interfaces and conditions, and their checks."""
