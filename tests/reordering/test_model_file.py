import io
import math
import os
import pickle
import zipfile

import numpy as np
import pytest
import torch

from spacy_ordersynth import InputError, load_model
from spacy_ordersynth.formats.models.torch_file import serialize_torch_file
from spacy_ordersynth.reordering.atlas.atlas import BUILT_IN_ATLAS_PATH


def test_load_and_save_round_trip_is_byte_identical(theta, tmp_path):
    load_model(theta).save(tmp_path / "other name.pt")
    assert (tmp_path / "other name.pt").read_bytes() == theta.read_bytes()


def test_torch_reads_the_same_values_with_weights_only(theta):
    stored, model = torch.load(theta, weights_only=True), load_model(theta)
    assert stored["format_version"] == 1
    assert stored["settings"]["method"] == "paper"
    assert stored["provenance"]["source"]["files"] == ["english.conllu"]
    np.testing.assert_array_equal(stored["components"][0]["weights"], model.components[0].weights)


def save_modified(theta, path, change):
    stored = torch.load(theta, weights_only=True)
    change(stored)
    torch.save(stored, path)


@pytest.mark.parametrize(
    ("write_file", "message"),
    [
        (lambda theta, path: None, "No such file"),
        (lambda theta, path: path.write_bytes(b""), "empty"),
        (lambda theta, path: path.write_text("# text = no"), "not an ordersynth order model"),
        (lambda theta, path: path.write_bytes(theta.read_bytes()[:900]), "truncated"),
        (
            lambda theta, path: path.write_bytes(BUILT_IN_ATLAS_PATH.read_bytes()),
            "it is an ordersynth atlas",
        ),
        (lambda theta, path: torch.save({"w": torch.ones(2)}, path), "some other program"),
        (lambda theta, path: torch.save(torch.nn.Linear(1, 1), path), "some other program"),
        (lambda t, p: save_modified(t, p, lambda s: s.update(format_version=9)), "newer release"),
        (
            lambda t, p: save_modified(t, p, lambda s: s["provenance"]["target"].pop("words")),
            "not an",
        ),
        (lambda t, p: save_modified(t, p, lambda s: s["components"][0]["cells"].mul_(-1)), "range"),
        (
            lambda t, p: save_modified(t, p, lambda s: s["components"][0]["weights"].div_(0)),
            "finite",
        ),
    ],
)
def test_invalid_model_file_raises_a_specific_error(theta, tmp_path, write_file, message):
    write_file(theta, path := tmp_path / "bad.pt")
    with pytest.raises(InputError, match=f"bad.pt: .*{message}"):
        load_model(path)


def test_a_huge_memo_index_allocates_nothing(tmp_path):
    with zipfile.ZipFile(tmp_path / "theta.pt", "w") as archive:
        archive.writestr("archive/data.pkl", b"\x80\x02}r\xff\xff\xff\x7f.")
    with pytest.raises(InputError, match="some other program"):
        load_model(tmp_path / "theta.pt")


def test_loading_runs_no_code(tmp_path):
    class Payload:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    with zipfile.ZipFile(tmp_path / "theta.pt", "w") as archive:
        archive.writestr("archive/data.pkl", pickle.dumps(Payload()))
    with pytest.raises(InputError):
        load_model(tmp_path / "theta.pt")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("shape", [(0,), (3,), (0, 4), (2, 3)])
@pytest.mark.parametrize("dtype", ["int32", "float32"])
def test_an_array_is_stored_as_a_tensor_of_the_same_shape_and_type(shape, dtype):
    array = np.arange(math.prod(shape), dtype=dtype).reshape(shape).T
    data = serialize_torch_file({"arrays": [array, array], "name": None})
    stored = torch.load(io.BytesIO(data), weights_only=True)
    for tensor in stored["arrays"]:
        np.testing.assert_array_equal(tensor.numpy(), array, strict=True)
    assert data == serialize_torch_file({"arrays": [array, array.copy()], "name": None})
