"""Physics, written in UFL over the public interface."""
