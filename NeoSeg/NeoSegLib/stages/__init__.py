"""One function a command: open the inputs, call the algorithms, store the result."""
