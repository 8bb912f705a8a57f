"""The nodes of the MRML scene: each module's stored state, and all that the views show."""
