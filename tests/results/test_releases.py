import shutil

import h5py


def test_a_map_without_sea_is_not_told_to_lower_a_count_of_one(lemda, root):
    shutil.copytree(root / "tests/release/0695e63/earth", "map")
    with h5py.File("map/results.h5", "r+") as file:
        file.require_dataset("map/land", file["map/u"].shape[1:], "i1")[...] = 1
    error = lemda("launch map count=1", ok=False).err
    assert "whole map is on land" in error and "Lower count" not in error
