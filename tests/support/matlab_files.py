"""MATLAB files of each version. A dict is a structure and a list a cell array."""

import h5py
import numpy as np
from scipy.io import savemat


def write_matlab(path, variables, version="7"):
    if version != "7.3":
        savemat(
            path, _for_scipy(variables), format="4" if version == "4" else "5", do_compression=version == "7"
        )
        return path
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def _for_scipy(value):
    if isinstance(value, dict):
        return {name: _for_scipy(each) for name, each in value.items()}
    if not isinstance(value, list):
        return value
    cells = np.empty(len(value), object)
    for at, each in enumerate(value):
        cells[at] = _for_scipy(each)
    return cells


def _put(group, name, value):
    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for field, each in value.items():
            _put(node, field, each)
    elif isinstance(value, list):
        store = group.file.require_group("#refs#")
        references = [_put(store, str(len(store)), each).ref for each in value]
        node, kind = group.create_dataset(name, data=np.array([references], h5py.ref_dtype).T), "cell"
    elif np.asarray(value).dtype.kind == "U":
        rows = np.atleast_1d(value)
        node, kind = group.create_dataset(name, data=rows[:, None].view("u4").astype("u2").T), "char"
    else:
        node = group.create_dataset(name, data=np.atleast_2d(value).T)
        kind = {"float64": "double", "float32": "single"}.get(node.dtype.name, node.dtype.name)
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node
