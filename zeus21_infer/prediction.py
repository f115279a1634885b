"""What one model predicts: the object that users and the Cobaya theory query."""

from .diagnostics import Diagnostics


class Signal(Diagnostics):
    """The predictions of one parameter point. Only what is asked for is computed.

    Histories take one redshift or a list, and return an array with one entry for each.
    """
