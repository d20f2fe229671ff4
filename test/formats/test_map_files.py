import numpy as np
import pytest
from PIL import Image

from mpp_planner import InputError, Workspace
from mpp_planner.formats.movingai import read_movingai_tasks
from mpp_planner.formats.ros_map import read_ros_map

GREYS = np.array([[0, 254, 205], [255, 128, 60]], np.uint8)
TRINARY = [[0, -1, 100], [100, 0, -1]]  # the image's bottom row comes first
GRID = "type octile\nheight 2\nwidth 3\nmap\n.@.\n..T\n"


def write_yaml(folder, image, **changes):
    keys = {"image": image, "resolution": 0.5, "origin": "[1, 2, 0]", "negate": 0}
    keys |= {"free_thresh": 0.196, "occupied_thresh": 0.65} | changes
    path = folder / "carte é.yaml"
    path.write_text("".join(f"{key}: {value}\n" for key, value in keys.items()))
    return path


def values_of(folder, image, name="a map.png", **changes):
    image.save(folder / name)
    return read_ros_map(write_yaml(folder, name, **changes))[0].values.tolist()


@pytest.mark.parametrize(
    ("mode", "suffix"),
    [("L", "pgm"), ("L", "bmp"), ("RGB", "bmp")]
    + [(m, "png") for m in ("L", "LA", "RGB", "RGBA", "P")],
)
def test_image_kinds(tmp_path, mode, suffix):
    assert values_of(tmp_path, Image.fromarray(GREYS).convert(mode), f"m.{suffix}") == TRINARY


def test_sixteen_bit_png(tmp_path):
    assert values_of(tmp_path, Image.fromarray(GREYS.astype(np.uint16) * 257)) == TRINARY


@pytest.mark.parametrize(
    "data",
    [
        b"P2\r\n# a comment\r\n3 2\r\n255\r\n0 254 205\r\n255 128 60\r\n",
        b"P2 3 2 15 0 15 10 15 8 3 ",
        b"P5 3 2 65535 " + (GREYS.astype(">u2") * 257).astype(">u2").tobytes(),
    ],
)
def test_other_pgm_forms(tmp_path, data):
    (tmp_path / "m.pgm").write_bytes(data)
    assert read_ros_map(write_yaml(tmp_path, "m.pgm"))[0].values.tolist() == TRINARY


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"mode": "Scale"}, [[0, 67, 100], [100, 0, 0]]),
        ({"mode": "raw"}, [[-1, -1, 60], [0, -1, -1]]),
        ({"mode": "raw", "negate": 1}, [[-1, -1, 60], [0, -1, -1]]),
        ({"negate": "true"}, [[100, -1, -1], [0, 100, 100]]),
        ({"free_thresh": 0, "occupied_thresh": 1}, [[0, -1, -1], [100, -1, -1]]),
    ],
)
def test_modes(tmp_path, changes, expected):
    assert values_of(tmp_path, Image.fromarray(GREYS), **changes) == expected


def test_any_transparency_is_unknown(tmp_path):
    pixels = np.full((1, 2, 4), 255, np.uint8)
    pixels[0, 1, 3] = 254
    assert values_of(tmp_path, Image.fromarray(pixels)) == [[0, -1]]


def test_grey_205_reads_as_in_nav2_with_a_warning(tmp_path, caplog):
    assert values_of(tmp_path, Image.fromarray(GREYS), free_thresh=0.25)[1][2] == 0
    assert "205" in caplog.text


def test_keys_of_its_own_a_yaw_of_nan_and_colour_read_as_in_nav2(tmp_path, caplog):
    pixels = np.array([[[255, 255, 255], [255, 0, 0], [0, 255, 0]]], np.uint8)
    changes = {"origin": "[1, 2, -nan]", "radius": 3, "negat": 1}
    assert values_of(tmp_path, Image.fromarray(pixels), **changes) == [[0, 100, -1]]
    assert "yaw" in caplog.text and "'negat' is ignored" in caplog.text


def test_yaw_turns_the_grid_about_its_origin(tmp_path):
    Image.fromarray(GREYS).save(tmp_path / "m.png")
    workspace = Workspace.load(write_yaml(tmp_path, "m.png", origin=f"[1, 2, {np.pi / 2}]"))
    assert workspace.contains([[0.75, 2.25], [0.25, 2.75], [1.25, 2.25]]).tolist() == [
        True,
        True,
        False,
    ]


@pytest.mark.parametrize("name", ["m.pgm", "m.png", "m.bmp"])
def test_a_truncated_image(tmp_path, name):
    noise = np.random.default_rng(0).integers(0, 256, (60, 60), np.uint8)
    Image.fromarray(noise).save(tmp_path / name)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:2000])
    with pytest.raises(InputError, match=rf"{name}: is truncated"):
        Workspace.load(write_yaml(tmp_path, name))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"image": "gone.png"}, "gone.png: cannot be read"),
        ({"image": "carte é.yaml"}, "not a PGM"),
        ({"image": "huge.pgm"}, "too many map cells"),
        ({"resolution": "0,05"}, "resolution: '0,05' looks like a decimal comma"),
        ({"resolution": 0}, "resolution"),
        ({"origin": "[0, 0]"}, "origin"),
        ({"mode": "ternary"}, "mode"),
        ({"free_thresh": 0.9}, "free_thresh"),
    ],
)
def test_wrong_map_files(tmp_path, changes, words):
    Image.fromarray(GREYS).save(tmp_path / "m.png")
    (tmp_path / "huge.pgm").write_bytes(b"P5 90000 90000 255 ")
    with pytest.raises(InputError) as caught:
        Workspace.load(write_yaml(tmp_path, **({"image": "m.png"} | changes)))
    assert "carte é.yaml" in str(caught.value) and words in str(caught.value)


@pytest.mark.parametrize("data", [GRID.encode(), GRID.replace("\n", "\r\n").encode("utf-16")])
def test_movingai_maps(tmp_path, data):
    (tmp_path / "g.map").write_bytes(data)
    free = Workspace.load(tmp_path / "g.map").contains([[1.5, 0.5], [1.5, 1.5], [2.5, 1.5]])
    assert free.tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("..T\n", "", "1 rows"), (".@.", ".@", "row 0"), ("T", "?", "terrain")],
)
def test_wrong_movingai_maps(tmp_path, old, new, words):
    (tmp_path / "g.map").write_text(GRID.replace(old, new))
    with pytest.raises(InputError, match=words):
        Workspace.load(tmp_path / "g.map")


def test_movingai_tasks(tmp_path):
    (tmp_path / "g.scen").write_text("version 1\n0\tg.map\t3\t2\t0\t0\t1\t1\t2.0\n")
    grid, starts, goals = read_movingai_tasks(tmp_path / "g.scen")
    assert (grid, starts.tolist(), goals.tolist()) == (
        tmp_path / "g.map",
        [[0.5, 0.5]],
        [[1.5, 1.5]],
    )
