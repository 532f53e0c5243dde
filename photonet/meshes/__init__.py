"""Universal meshes: from a unitary matrix to the settings of its Mach-Zehnders, and back."""

from photonet.meshes.decomposition import MeshProgram, Mzi, Scheme, decompose, layout, mesh_matrix
from photonet.support.arguments import publish

__all__ = ["MeshProgram", "Mzi", "Scheme", "decompose", "layout", "mesh_matrix"]

publish(globals(), __all__)
