"""UFL forms with interface integrals, compiled and assembled."""
