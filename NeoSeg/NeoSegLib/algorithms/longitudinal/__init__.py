"""One child's scans at two ages: their registration, and the later one as a guide to the earlier."""
