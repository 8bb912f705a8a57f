"""One function for each request of the protocol. Only this part of the worker imports the engine."""
