"""ROS map files: a YAML file and an image, read as Nav2's map server reads them."""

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
_MODES = ("trinary", "scale", "raw")
_TRUTH = {"0": False, "false": False, "no": False, "1": True, "true": True, "yes": True}
_SAVED_UNKNOWN = 205 / 255  # the grey that map savers write for unknown cells

_log = logging.getLogger(__name__)


def read_ros_map(path: Path) -> tuple[Occupancy, float]:
    """The grid, and the least cell value that the file calls occupied."""
    with naming(path):
        meta = documents.mapping(documents.read_document(path), _KEYS, ("negate", "mode"))
        free, occupied = (documents.number(key, meta[key]) for key in _KEYS[3:])
        if not 0 <= free <= occupied <= 1:
            raise InputError("free_thresh and occupied_thresh must be from 0 to 1, in that order")
        mode = _choice("mode", meta.get("mode", "trinary"), _MODES)
        negate = _TRUTH[_choice("negate", meta.get("negate", "0"), tuple(_TRUTH))]
        resolution = documents.number("resolution", meta["resolution"])
        x, y, yaw = documents.numbers("origin", meta["origin"], [3], "[x, y, yaw]")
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
    total = pixels[..., 0].astype(np.uint16) + pixels[..., 1] + pixels[..., 2]
    return total, 3 * 255, pixels[..., 3] < 255
