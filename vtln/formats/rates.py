"""The frame rate that rounded times stand for."""

from decimal import Decimal

USUAL_RATES = (
    *(10, 12, 15, 20, 24, 25, 30, 40, 48, 50, 60, 72, 75, 80, 90),
    *(100, 120, 125, 150, 180, 200, 240, 250, 300, 360, 480, 500, 1000),
)

# 0.017 is 2% off 60 fps. Fewer digits than that could stand for too many rates.
_FARTHEST = 0.021


def written_rate(frame_time: str) -> float:
    """One over a frame time, as a whole rate if that is within 0.11% and the digits allow it."""
    seconds, last_digit = _with_last_digit(frame_time)
    whole = max(round(1 / seconds), 1)
    if abs(1 / whole - seconds) < min(last_digit, 1.1e-3 * seconds):
        return float(whole)
    return float(f"{1 / seconds:.12g}")


def usual_rate(frame_time: str) -> float | None:
    """The usual rate whose frame time, rounded or cut short, is written like this."""
    seconds, last_digit = _with_last_digit(frame_time)
    for rate in sorted(USUAL_RATES, key=lambda rate: abs(1 / rate - seconds)):
        cut_off = 1 / rate - seconds
        if -last_digit / 2 <= cut_off < last_digit and abs(cut_off) < _FARTHEST * seconds:
            return float(rate)
    return None


def _with_last_digit(written: str) -> tuple[float, float]:
    number = Decimal(written.replace(",", "."))
    return float(number), 10.0 ** int(number.as_tuple().exponent)
