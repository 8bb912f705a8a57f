"""DICOM objects for an archive. They take the patient, the study and the images from the source, never the case."""
