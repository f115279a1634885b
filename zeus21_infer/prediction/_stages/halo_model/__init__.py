"""The stages of `fluctuations: haloes`. `paper_model` has the same ones.

Once the light has arrived, each point of a batch at each redshift is a problem of its own. So the
cells have one last axis, z, along which the points follow each other.
"""

from .cell_stages import average, brighten, correlate
from .host_stages import cluster, look_back
from .ionizing_field import ionize, most_photons
from .walk_stages import ionize_at, neutral_history, photon_budget

__all__ = [
    "average",
    "brighten",
    "cluster",
    "correlate",
    "ionize",
    "ionize_at",
    "look_back",
    "most_photons",
    "neutral_history",
    "photon_budget",
]
