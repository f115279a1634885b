"""The course of reionization: `NeutralFraction`, `OpticalDepth` and `TiedOpticalDepth`."""
