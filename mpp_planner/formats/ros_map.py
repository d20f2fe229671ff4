"""ROS map files: a YAML file and an image, read as Nav2's map server reads them."""

import difflib
import io
import logging
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, UnidentifiedImageError

from mpp_planner.formats import documents
from mpp_planner.formats.files import naming, read_bytes
from mpp_planner.model import limits
from mpp_planner.model.arrays import Flags, Floats, Ints
from mpp_planner.model.errors import InputError
from mpp_planner.model.occupancy import FREE, OCCUPIED, UNKNOWN, Occupancy

_KEYS = ("image", "resolution", "origin", "free_thresh", "occupied_thresh")
_OPTIONAL = ("negate", "mode")
_MODES = ("trinary", "scale", "raw")
_TRUTH = {"0": False, "false": False, "no": False, "1": True, "true": True, "yes": True}
_SAVED_UNKNOWN = 205 / 255  # the grey that map savers write for unknown cells

_log = logging.getLogger(__name__)


def read_ros_map(path: Path) -> tuple[Occupancy, float]:
    """The grid, and the least cell value that the file calls occupied."""
    with naming(path):
        if path.suffix.lower() in (".pgm", ".png", ".bmp"):
            raise InputError("is an image; name the map's YAML file, which gives its scale")
        meta = _known_keys(documents.read_document(path), path)
        free, occupied = (documents.number(key, meta[key]) for key in _KEYS[3:])
        if not 0 <= free <= occupied <= 1:
            raise InputError("free_thresh and occupied_thresh must be from 0 to 1, in that order")
        mode = _choice("mode", meta.get("mode", "trinary"), _MODES)
        negate = _TRUTH[_choice("negate", meta.get("negate", "0"), tuple(_TRUTH))]
        resolution = documents.number("resolution", meta["resolution"])
        x, y, yaw = _origin(meta["origin"], path)
        image = _image_in(meta, path)
        with naming(f"image {image}"):
            levels, top, transparent = _read_image(image)

        shades = np.arange(top + 1) / top
        table = _cell_values(shades, mode, negate, free, occupied)
        grey = round(_SAVED_UNKNOWN * top)
        if mode == "trinary" and not negate and table[grey] == FREE and (levels == grey).any():
            _log.warning(
                "%s: grey 205 usually means unknown, but free_thresh %g makes it free, as in Nav2;"
                " 0.196 would make it a wall",
                path,
                free,
            )
        values = table[levels]
        if transparent is not None and mode != "raw":
            values[transparent] = UNKNOWN
        return Occupancy(values[::-1], resolution, (x, y, yaw)), 100 * occupied


def image_of(path: Path) -> Path:
    """The image that a valid map file names."""
    return _image_in(documents.read_document(path), path)


def _known_keys(document: Any, path: Path) -> dict[str, Any]:
    """Nav2 passes over other keys. One that looks like a slip for a missing key is an error."""
    if isinstance(document, dict):
        absent = [key for key in _KEYS + _OPTIONAL if key not in document]
        for key in [key for key in document if key not in _KEYS + _OPTIONAL]:
            if not difflib.get_close_matches(key.lower(), absent, n=1, cutoff=0.8):
                del document[key]
                _log.warning("%s: the key '%s' is ignored, as in Nav2", path, key)
    return documents.mapping(document, _KEYS, _OPTIONAL)


def _origin(value: Any, path: Path) -> list[float]:
    if isinstance(value, list) and len(value) == 3 and str(value[2]).lower().strip("+-.") == "nan":
        _log.warning("%s: the origin's yaw is %s, and is taken to be 0", path, value[2])
        value[2] = "0"
    return documents.numbers("origin", value, [3], "[x, y, yaw]")


def _image_in(meta: dict[str, Any], path: Path) -> Path:
    return path.parent / documents.text("image", meta["image"])


def _choice(key: str, value: Any, choices: tuple[str, ...]) -> str:
    word = str(value).strip().lower().removesuffix(".0")
    if word not in choices:
        raise InputError(f"{key}: must be one of {', '.join(choices)}, not '{value}'")
    return word


def _cell_values(shades: Floats, mode: str, negate: bool, free: float, occupied: float) -> Ints:
    """The cell value of each brightness from 0 to 1."""
    if mode == "raw":
        raw = np.rint(shades * 255)
        return np.where(raw <= OCCUPIED, raw, UNKNOWN).astype(np.int8)
    occupancy = shades if negate else 1 - shades
    scaled = np.rint((occupancy - free) / max(occupied - free, 1e-12) * 100).clip(0, 100)
    between = scaled if mode == "scale" else UNKNOWN
    values = np.where(occupancy >= occupied, OCCUPIED, np.where(occupancy <= free, FREE, between))
    return values.astype(np.int8)


def _read_image(path: Path) -> tuple[Ints, int, Flags | None]:
    """Each pixel's brightness as a whole number, the brightest possible, and transparency."""
    data = read_bytes(path, limits.IMAGE_BYTES)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(io.BytesIO(data))
        limits.require("map cells", image.width * image.height, limits.MAP_CELLS)
        image.load()
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(f"too many map cells: the limit is {limits.MAP_CELLS:,}") from None
    except UnidentifiedImageError:
        raise InputError("is not a PGM, PNG or BMP image") from None
    except (OSError, ValueError, SyntaxError) as error:
        raise InputError(f"is truncated or damaged: {error}") from None

    if image.mode.startswith("I"):
        levels = np.asarray(image).clip(0, 65535)
        key = image.info.get("transparency")
        return levels, 65535, None if key is None else levels == key
    if image.mode == "L" and "transparency" not in image.info:
        return np.asarray(image), 255, None
    pixels = np.asarray(image.convert("RGBA"))
    if np.ptp(pixels[..., :3], axis=2).any():
        _log.warning(
            "%s is in colour, and is read by its luma, as Nav2 does from Jazzy on; Humble takes the"
            " mean of red, green and blue",
            path,
        )
    return np.asarray(image.convert("RGBA").convert("L")), 255, pixels[..., 3] < 255
