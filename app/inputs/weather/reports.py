"""What a weather station reports beside a plain speed and direction: coded winds, and the sky."""

import re

import numpy as np

from app.inputs.logs import Log
from app.inputs.units import is_fill
from app.inputs.weather import stability

_METAR = re.compile(r"\b(\d{3}|VRB)(\d{2,3})(?:G\d{2,3})?(KT|MPS|KMH)\b")
_ISD = re.compile(r"(\d{3}),[^237],\w,(\d{4}),[^237]()$")  # those are the marks of doubt
_SPEEDS = {"KT": 1852 / 3600, "MPS": 1, "KMH": 1 / 3.6, "": 0.1}
_SKY = {
    "CLR": 0,
    "SKC": 0,
    "NSC": 0,
    "NCD": 0,
    "FEW": 0.2,
    "SCT": 0.45,
    "BKN": 0.75,
    "OVC": 1,
    "VV": 1,
}


def coded_winds(log: Log) -> tuple[int, np.ndarray, np.ndarray] | None:
    """The column of raw METAR reports or of NOAA's WND, and its speeds and directions."""
    if (k := log.column("metar|rawtext|rawob|report|wnd")) is None or log.is_numeric(k):
        return None
    codes, texts = log.texts(k)
    winds = np.full((len(texts), 2), np.nan)
    for own, text in zip(winds, texts, strict=True):
        if (found := _METAR.search(text) or _ISD.match(text)) and found[2] != "9999":
            steady = found[1].isdigit() and int(found[1]) <= 360
            own[:] = int(found[2]) * _SPEEDS[found[3]], int(found[1]) % 360 if steady else np.nan
    return (k, winds[codes, 0], winds[codes, 1]) if np.isfinite(winds).any() else None


def classes_in(log: Log) -> np.ndarray:
    if (k := log.column(r"(pasquill\w*|stab(ility)?(class|category)?|pg(class)?)")) is not None:
        codes, texts = log.texts(k)
        return np.array([stability.by_name(text) for text in texts])[codes]
    if (k := log.column(r"(monin)?obukhov\w*|molength")) is None:
        return np.full(len(log), -1)
    length, ground = log.numbers(k)[0], log.column("z0|roughness(length)?")
    roughness = np.full(len(log), 0.1) if ground is None else log.numbers(ground)[0]
    return stability.by_length(np.where(is_fill(length), np.nan, length), np.nan_to_num(roughness))


def cloud_in(log: Log) -> np.ndarray:
    share = np.full(len(log), np.nan)
    for layer in range(1, 5):
        if (k := log.column(f"skyc{layer}")) is not None:
            codes, texts = log.texts(k)
            share = np.fmax(share, np.array([_SKY.get(text, np.nan) for text in texts])[codes])
    if (k := log.column(r"(total)?clouds?(cover|all)?|totcld|tcc")) is not None and log.is_numeric(
        k
    ):
        values, heading = log.numbers(k)[0], log.table.header[k].lower()
        most = np.max(values[values <= 100], initial=0)
        full = (
            10
            if "tenth" in heading
            else 100
            if "%" in heading or most > 10
            else 1
            if most <= 1
            else 8
            if most <= 9
            else 10
        )
        share = np.where((values >= 0) & (values <= full), values / full, np.nan)
    return share
