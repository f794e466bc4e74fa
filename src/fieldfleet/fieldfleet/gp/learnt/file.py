"""The model file: a NumPy archive of plain arrays, with a JSON header."""

import functools
import hashlib
import io
import json
import math
import tempfile
import zipfile
import zlib
from dataclasses import asdict, astuple
from pathlib import Path
from typing import Any

import numpy as np

from fieldfleet.destinations import check_file, writing_to
from fieldfleet.errors import InputError, blame, reading_file
from fieldfleet.geo import Datum
from fieldfleet.geo.grid import Grid
from fieldfleet.gp.kalman.linear import LinearModel
from fieldfleet.gp.learnt.model import Blend, CorrelationScales, SiteModel

FORMAT = "fieldfleet model"
VERSION = 1
MAX_BYTES = 2e9
FOREIGN = "is not a fieldfleet model. Make one with `fieldfleet learn`."
# Each letter is a size on which the arrays must agree.
SHAPES = {
    "east": "x", "north": "y", "has_data": "yx", "periods": "h", "mean": "nc", "patterns": "np",
    "modes": "nr", "residual": "n", "transition": "rr", "process_noise": "rr", "prior": "rr",
}  # fmt: skip


def check_destination(path: Path, overwrite: bool) -> None:
    """Fails if a model could not be saved there. It leaves nothing behind."""
    with writing_to(path, "Choose another place."):
        check_file(path, overwrite, "a file for the model")


def write_model(path: Path, model: SiteModel, overwrite: bool = False) -> None:
    grid = model.grid
    dmd = model.dmd
    header = {
        "format": FORMAT,
        "version": VERSION,
        **{name: getattr(model, name) for name in ("variable", "unit", "step", "damping")},
        **{name: asdict(getattr(model, name)) for name in ("anomaly_scales", "residual_scales", "blend")},
        "in_degrees": grid.in_degrees,
        "datum": grid.datum and asdict(grid.datum),
    }
    arrays: dict[str, Any] = {
        "header": np.array(json.dumps(header)),
        **{name: getattr(grid, name) for name in ("east", "north", "has_data")},
        **{name: getattr(dmd, name) for name in ("residual", "transition", "process_noise", "prior")},
        "periods": model.periods,
        "mean": model.mean,
        "modes": dmd.features.astype(np.float32),
        "patterns": model.patterns.astype(np.float32),
    }
    check_destination(path, overwrite)
    with writing_to(path, "Choose another place."):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".writing-") as folder:
            np.savez(draft := Path(folder) / "model.npz", **arrays)
            draft.replace(path)


def read_model(path: Path) -> SiteModel:
    return _current(path)[0]


def fingerprint(path: Path) -> str:
    """Of the file's content."""
    return _current(path)[1]


def _current(path: Path) -> tuple[SiteModel, str]:
    with blame(f"model: {path}"), reading_file():
        if not path.is_file():
            raise InputError("no such file. Paths are relative to the mission file.")
        if (status := path.stat()).st_size > MAX_BYTES:
            raise InputError(FOREIGN)
        return _read(path, (status.st_ino, status.st_mtime_ns, status.st_size))


@functools.lru_cache(maxsize=8)
def _read(path: Path, _edition: object) -> tuple[SiteModel, str]:
    """The robots of one simulation share the result."""
    content = path.read_bytes()
    if not content.startswith(b"PK"):
        raise InputError(FOREIGN)
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            if sum(member.file_size for member in archive.zip.infolist()) > MAX_BYTES:
                raise InputError(FOREIGN)
            header = json.loads(str(archive["header"])) if "header" in archive else None
            if not isinstance(header, dict) or header.get("format") != FORMAT:
                raise InputError(FOREIGN)
            if header["version"] != VERSION:
                raise InputError(
                    f"is a model of version {header['version']}, and this fieldfleet reads version {VERSION}. "
                    "Update fieldfleet, or learn the model again with this one."
                )
            model = _assemble(header, {name: archive[name].astype(float) for name in SHAPES})
    except InputError:
        raise
    except MemoryError:
        raise InputError("declares arrays too large for memory. Copy it again, or learn it again.") from None
    except (ValueError, KeyError, TypeError, OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"is damaged or incomplete ({error}). Copy it again, or learn it again.") from None
    return model, hashlib.sha256(content).hexdigest()


def _assemble(header: dict[str, Any], arrays: dict[str, Any]) -> SiteModel:
    sizes = {"n": np.count_nonzero(arrays["has_data"]), "c": 1 + 2 * arrays["periods"].size}
    for name, letters in SHAPES.items():
        shape = tuple(sizes.setdefault(letter, size) for letter, size in zip(letters, arrays[name].shape, strict=False))
        if arrays[name].shape != shape or len(shape) != len(letters) or not np.isfinite(arrays[name]).all():
            raise ValueError(f"'{name}' does not fit the rest")
    datum = Datum(**header["datum"]) if header["datum"] else None
    model = SiteModel(
        variable=header["variable"],
        unit=header["unit"],
        grid=Grid(arrays["east"], arrays["north"], arrays["has_data"] != 0, header["in_degrees"], datum),
        step=header["step"],
        periods=arrays["periods"],
        mean=arrays["mean"],
        dmd=LinearModel(*(arrays[name] for name in ("modes", "residual", "transition", "process_noise", "prior"))),
        damping=header["damping"],
        anomaly_scales=CorrelationScales(**header["anomaly_scales"]),
        residual_scales=CorrelationScales(**header["residual_scales"]),
        patterns=arrays["patterns"],
        blend=Blend(**header["blend"]),
    )
    scales = [model.step, *astuple(model.anomaly_scales), *astuple(model.residual_scales), *astuple(model.blend)]
    spacings = [*np.diff(model.grid.east), *np.diff(model.grid.north), sizes["x"] - 1, sizes["y"] - 1]
    if not all(0 < value < math.inf for value in [*scales, *spacings, *model.periods, sizes["n"], sizes["r"]]):
        raise ValueError("a scale or size is not above zero")
    _ = model.flow  # fails here, and not in mid-mission, if the prior is no covariance
    return model
