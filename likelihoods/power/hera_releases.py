"""HERA's public UVPSpec files: where they are, and which of their bins HERA's analyses kept."""

from ..common.download import RemoteFile

_GITHUB = "https://raw.githubusercontent.com"
_IDR3_FOLDER = (
    f"{_GITHUB}/HERA-Team/H1C_IDR3_Power_Spectra/dbed9b4838ad3b4d955e360af7cd6faa2a7882b8"
    "/SPOILERS/All_Epochs_Power_Spectra/results_files"
)
_IDR2_FIELD_1_FOLDER = (
    f"{_GITHUB}/HERA-Team/pspec_likelihood/0bf160fc8570709f0c0dac104725e0dadc283dfd/tests/data"
)
# HERA's repository holds field 1 alone. This one has the same bytes for it, and the other two.
_IDR2_FOLDER = (
    f"{_GITHUB}/JacobTutt/21cmSPACE_Emulators/2d6951dc7fe0f7130ea022694931d271f67810cf"
    "/examples_21cmspace/data/hera/observations_H1C_IDR2"
)
_IDR3_SHA256 = {
    (1, "A"): "36a29e5da0da38723cb1e4444a8a77016f91d37f32dfe3bdaeb31601b29ca3ef",
    (1, "B"): "6c8703eddea7cd8114e01cab6000e6de2188fed8e5a9689f1b2c0ae5131e2e5a",
    (1, "C"): "54c6d45f760e15d740d8988f24561008434da6d9437de4edb96b401556103105",
    (1, "D"): "8cbc9166d45e4028ee098d860e651a38a21df6c724aeed10a4f9ecabc791581f",
    (1, "E"): "bc73f2b452f293d9cd998b7ad4f9299d55c7620fc7220d2da7a00d6689af8ed7",
    (2, "A"): "59ddd0b08b06e6b2c37cdf44a7d6b1f716ec16f8cd591ad15a53f984fb29924a",
    (2, "B"): "faa00689314429b58ecc06963abad49c3e1d8d00e23b09bd3b5114ad4ee8621a",
    (2, "C"): "f506908359f3dab14374b9329c14e3326affc08ce07151d6913585fbe87d3970",
    (2, "D"): "981f69e0020c0ff3e4c72c62197db0a0cfcd0092ed29b80a6a9d70218f8e0a98",
    (2, "E"): "461b2dd0115db32b5030e37060142cd83262e5f3fe53325c77daddb2007e889c",
}
_IDR2_SHA256 = {
    1: "c01461df1f465de44ba6e9eb82da156ab1f30c530aaff67cbabab11af1222e7a",
    2: "c7d65e4b07b57a59be33ecf82d786b280fa6517d272c27db1d271aae16fa4795",
    3: "9fa07e77930fddc226a23e52664843dc82ff7a9bef4af826bd43ab5bca1c81c6",
}


def _remote(folder: str, name: str, sha256: str) -> RemoteFile:
    return RemoteFile(name, f"{folder}/{name}", sha256)


# By band and field. Each file holds one band.
IDR3_FILES = {
    (band, field): _remote(_IDR3_FOLDER, f"Deltasq_Band_{band}_Field_{field}.h5", sha256)
    for (band, field), sha256 in _IDR3_SHA256.items()
}
# By field. Each file holds both bands.
IDR2_FILES = {
    field: _remote(
        _IDR2_FIELD_1_FOLDER if field == 1 else _IDR2_FOLDER,
        f"pspec_h1c_idr2_field{field}.h5",
        sha256,
    )
    for field, sha256 in _IDR2_SHA256.items()
}

# By band and field: HERA's analyses kept every second bin after skipping this many, counted from
# the first one outside the wedge. They did not use IDR2's fields 2 and 3.
SKIPPED_BINS: dict[tuple[int, str | int], int] = {
    **{(1, field): skipped for field, skipped in zip("ABCDE", (1, 1, 0, 0, 0), strict=True)},
    **{(2, field): skipped for field, skipped in zip("ABCDE", (1, 0, 1, 0, 1), strict=True)},
    (1, 1): 2,
    (2, 1): 1,
}
