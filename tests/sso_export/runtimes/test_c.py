"""The generated C against NumPy, on graphs that no model has; and its prefix."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from onnx.reference import ReferenceEvaluator

import sso_export
from sso_edge import visibility
from sso_edge.images.encoding import srgb_to_linear
from sso_export.graph import tensor
from sso_export.graph.listing import list_graph
from sso_export.graph.serialize import to_graph, to_model
from sso_export.graph.tensor import Node
from sso_export.runtimes import c
from sso_export.runtimes.c_source import translate_to_c
from tests.needs import program, slow_but_for
from tests.scenes import texture

EXPORT = "export --size 24x16 --ppd 30"


def model_of(image, *results, pixel_type="float32"):
    outputs = {f"result{number}": result for number, result in enumerate(results)}
    graph = to_graph({"test": image, **outputs}, list(outputs), pixel_type=pixel_type)
    return to_model(graph, "").SerializeToString()


def run_as_c(model, values, folder):
    program("cc")
    path = folder / "model.onnx"
    path.write_bytes(model)
    return c.load(path, list_graph(model).outputs)({"test": values})


def translated(image, *results):
    return translate_to_c(list_graph(model_of(image, *results)))


def test_log_and_exp_are_within_two_units_in_the_last_place(tmp_path):
    every_magnitude = np.arange(0, 2**32, 9973, np.int64).astype(np.uint32).view(np.float32)
    special = [0, -0.0, 1, np.inf, -np.inf, np.nan, 88.72, 88.73, -103.9, -104, 1e-45]
    values = [every_magnitude, np.linspace(-105, 90, 99999), np.linspace(0.5, 2, 99999), special]
    with np.errstate(all="ignore"):
        values = np.concatenate(values).astype(np.float32)[None]
        image = Node("Input", values.shape)
        results = run_as_c(model_of(image, tensor.log(image), tensor.exp(image)), values, tmp_path)
        for found, function in zip(results, (np.log, np.exp), strict=True):
            exact = function(values.astype(float))
            rounded = exact.astype(np.float32)
            is_finite = np.isfinite(rounded)
            np.testing.assert_array_equal(found[~is_finite], rounded[~is_finite])
            assert (abs(found - exact) / np.spacing(abs(rounded)))[is_finite].max() <= 2


def random_matrix(random, outputs, inputs):
    """Dense, banded or mirrored, and perhaps with a row of zeros."""
    matrix = random.normal(size=(outputs, inputs)) / np.sqrt(inputs)
    if random.random() < 0.5:
        distance = np.subtract.outer(np.linspace(0, 1, outputs), np.linspace(0, 1, inputs))
        matrix[abs(distance) > 0.2] = 0
    if random.random() < 0.3:
        matrix[random.integers(outputs)] = 0
    return matrix + matrix[::-1, ::-1] if random.random() < 0.4 else matrix


def random_step(random, image, others):
    """A tensor of the shape of `image`, from it and perhaps from one of `others`."""
    rows, columns = image.shape
    other = others[random.integers(len(others))]
    length = int(random.choice([1, 7, 40, 53]))
    down, across = (random_matrix(random, length, side) for side in image.shape)
    batch = random.normal(size=(2, 5, rows // 2)) / rows**0.5
    repeats = random.normal(size=(3, 4))[random.integers(3, size=rows)]
    cut = int(random.integers(1, min(rows, columns)))
    axis = int(random.integers(2))
    reduced_shape = (1, columns) if axis == 0 else (rows, 1)
    reduction = random.choice(["ReduceMin", "ReduceMax", "ReduceMean"])
    halves = [tensor.take(image, slice(cut, None), axis=axis)]
    halves.append(tensor.take(other, slice(cut), axis=axis))
    grouped = tensor.reshape(image, 2, -1, columns)
    choices = [
        image - other,
        tensor.maximum(image, other) * -0.5,
        image / (other * other + 1),
        tensor.log(image * image + 1) + tensor.exp(0 - other * other),
        (image * image + 1) ** 0.3,
        image * random.normal(size=reduced_shape) + random.normal(size=columns),
        image * repeats[:, random.integers(4, size=columns)] + random.normal(size=image.shape),
        image - Node(reduction, reduced_shape, (other,), {"axes": [axis], "keepdims": 1}),
        image - tensor.take(image, slice(cut, cut + 1), axis=axis),
        image + tensor.reduce_min(other) * 0.5,
        down.T @ (down @ image),
        (image @ across.T) @ across,
        tensor.reshape(batch.swapaxes(1, 2) @ (batch @ grouped), rows, columns),
        tensor.reshape(grouped * random.normal(size=(2, 1, columns)), rows, columns),
        tensor.reshape(tensor.transpose(image) + 1, rows, columns),
        tensor.concatenate(halves, axis),
    ]
    return choices[random.integers(len(choices))]


@pytest.mark.parametrize("seed", slow_but_for(range(12), 0, 1))
def test_a_random_graph_gives_what_onnxs_own_evaluator_does(seed, tmp_path):
    random = np.random.default_rng(seed)
    shape = [(46, 43), (6, 9)][seed % 2]
    image = Node("Input", shape)
    made = [tensor.cast(image, np.float32) * (1 / 65535)]
    for _ in range(60):
        made.append(random_step(random, made[-random.integers(1, min(4, len(made)) + 1)], made))
    model = model_of(image, tensor.sum_of(made[::3]), *made[-3:], pixel_type="uint16")
    values = random.integers(65536, size=shape).astype(np.uint16)
    wanted = ReferenceEvaluator(model).run(None, {"test": values})
    for found, expected in zip(run_as_c(model, values, tmp_path), wanted, strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-4 * (1 + abs(expected).max()))


@pytest.mark.parametrize("reduce", [tensor.reduce_min, tensor.reduce_max, tensor.reduce_mean])
def test_a_reduction_passes_nan_on(reduce, tmp_path):
    image = Node("Input", (3, 21))
    values = np.ones(image.shape, np.float32)
    values[1, 9] = -np.nan
    assert np.isnan(run_as_c(model_of(image, reduce(image), image + 1), values, tmp_path)[0])


def test_a_chain_needs_no_workspace_and_a_dense_matrix_serves_as_its_transpose():
    image = Node("Input", (64, 64))
    chain = tensor.exp(image * image + 1)
    assert translated(image, chain / image, chain - 1).workspace_floats < 64
    matrix = np.random.default_rng(0).normal(size=(64, 64))
    products = translated(image, matrix @ image, matrix.T @ (matrix.copy() @ image))
    assert products.constant_bytes < 1.1 * 4 * matrix.size


@pytest.mark.slow
def test_two_models_link_into_one_program(cli):
    reference = np.uint8(texture((16, 24)) * 2)
    test = np.uint8(reference * (1 - 0.3 * np.eye(16, 24)))
    sso_export.export_model("near.c", size=(24, 16), ppd=20, input="grey8", target="c")
    flags = "--input grey8 --mode single --target c --prefix Far_2 -o far.c"
    assert "PASS: all 20" in cli(EXPORT, flags).out
    Path("main.c").write_text(f"""
        #include <stdio.h>
        #include "near.h"
        #include "far.h"
        static const Far_2_pixel test[] = {{{",".join(map(str, test.ravel()))}}};
        static const sso_edge_pixel reference[] = {{{",".join(map(str, reference.ravel()))}}};
        static float work[SSO_EDGE_WORK_FLOATS + FAR_2_WORK_FLOATS], map[24 * 16], near, far;
        int main(void) {{
            sso_edge_run(test, reference, &near, map, work);
            Far_2_run(test, &far, map, work + 1);
            printf("%f %f", near, far);
        }}""")
    strict = [program("cc"), "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
    subprocess.run([*strict, "main.c", "near.c", "far.c", "-lm"], check=True)
    found = [float(word) for word in subprocess.check_output("./a.out").split()]
    test, reference = (srgb_to_linear(codes / 255) for codes in (test, reference))
    wanted = [visibility(test, reference, ppd=20).jnd, visibility(test, ppd=30).jnd]
    assert found == pytest.approx(wanted, rel=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["--prefix left --fps 60 --luminance 50", "--prefix SSO_EDGE"])
def test_a_bundle_with_a_prefix_checks_itself(cli, flags):
    assert cli(EXPORT, flags, "--target c --bundle b").status == 0
    build = [program("cc"), "-Wall", "-Werror", "-DSSO_EDGE_PLAIN_C", "check.c", "model.c", "-lm"]
    subprocess.run(build, cwd="b", check=True)
    subprocess.run("./a.out", cwd="b", check=True)
    assert cli("parity b/model.onnx --outputs b").status == 0
    assert cli("parity b/model.onnx --runtime c").status == 0
    assert b"c_prefix" not in Path("b/model.onnx").read_bytes()


@pytest.mark.parametrize("prefix", ["2nd", "a-b", "a b", "", "é", "_math", "a\n"])
def test_a_prefix_that_cannot_start_a_name_is_refused(prefix):
    with pytest.raises(ValueError, match="cannot start a name in C"):
        sso_export.export_model("m.c", size=(24, 16), ppd=30, target="c", prefix=prefix)


@pytest.mark.parametrize("flags", ["-o m.onnx", "--target mnn -o m.mnn"])
def test_a_prefix_is_only_for_c(cli, flags):
    assert cli(EXPORT, "--prefix left", flags).refused("needs --target c")
