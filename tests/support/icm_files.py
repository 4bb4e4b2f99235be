"""HDF5 files as ICM+ writes them."""

import h5py
import numpy as np

_INDEX = [("startidx", "i8"), ("starttime", "u8"), ("length", "i8"), ("frequency", "f8")]


def write_icm(path, waves, as_attribute=False):
    """A wave is its samples, and each stretch's first sample, start in seconds, length and rate."""
    with h5py.File(path, "w") as file:
        for name, (samples, stretches) in waves.items():
            dataset = file.create_dataset(f"waves/{name}", data=samples, dtype="f4", compression="gzip")
            index = np.array([(at, 1.6e15 + s * 1e6, *rest) for at, s, *rest in stretches], _INDEX)
            if as_attribute:
                dataset.attrs["index"] = index
            else:
                file[f"waves/{name}.index"] = index
                file[f"waves/{name}.quality"] = np.array([(1.6e15, 0)], [("time", "u8"), ("value", "u4")])
    return path
