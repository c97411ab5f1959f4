"""Case files and the command line: turns keys into model objects, and their errors into keys."""
