"""The halo model, evaluated cell by cell in a periodic box. docs/maps.md has the method.

Fields are arrays of single precision, whose last axis is the line of sight.
"""
