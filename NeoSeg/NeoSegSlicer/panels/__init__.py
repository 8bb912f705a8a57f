"""The Qt front end. A panel passes clicks to its logic, and shows the logic's state in ``refresh``."""
